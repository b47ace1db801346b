from assess.engines.local import collect_garbage_seldom

collect_garbage_seldom()
