<?php
// Reads one JSON record on each line, and keeps an index of the words in their names.
$index = [];
while (($text = fgets(STDIN)) !== false) {
    $record = json_decode($text, true);
    $parts = [];
    foreach ($record as $key => $value)
        $parts[] = sprintf('%s is %s', strtoupper($key), json_encode($value));
    $line = implode(', and ', $parts);
    foreach (preg_split('/\W+/', strtolower($line)) as $word)
        $counts[$word] = ($counts[$word] ?? 0) + 1;
    foreach (explode(' ', strtolower($record['name'])) as $word)
        $index[$word][] = [$record, $line];
}
echo count($index), ' ', count($index, COUNT_RECURSIVE), ' ', md5(serialize($counts)), "\n";
