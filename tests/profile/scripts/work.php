<?php
// Allocates at lines that script_test.c finds by their comments.
class Shop {
    function size($count) {
        return strlen(str_repeat("x", $count)); // heavy
    }
}

function numbers() {
    yield (new Shop)->size(7000000); // generator
}

function work() {
    static $cache = [];
    iterator_to_array(numbers()); // caller
    $cache[] = str_repeat("c", 5000000 + count($cache)); // cache
}

if ($argc > 1) {
    for ($i = 0; $i < 2000; $i++) {
        $fiber = new Fiber(fn() => eval("return [Fiber::suspend(), new Exception('$i')];"));
        $fiber->start();
        $cycle = new stdClass;
        $cycle->self = $cycle;
        if ($i % 2) $fiber->resume();
        if ($i % 100 == 0) gc_collect_cycles();
    }
    register_shutdown_function("work");
    exit("done\n");
}
work();
echo "done\n";
