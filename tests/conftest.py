from assess.children import collect_garbage_seldom

collect_garbage_seldom()
