from assess.engines.this_computer import collect_garbage_seldom

collect_garbage_seldom()
