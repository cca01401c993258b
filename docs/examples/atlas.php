<?php
// A small site for PHP's own server. One of its pages allocates far more than it needs to.
//
//     php -S 127.0.0.1:8000 atlas.php

function load(string $standard): array
{
    $text = file_get_contents("/usr/share/iso-codes/json/iso_$standard.json");
    return json_decode($text, true)[$standard];
}

function country(int $number): ?array
{
    foreach (load('3166-1') as $country)
        if ((int)$country['numeric'] === $number)
            return $country;
    return null;
}

// The waste: it parses every region of the world to find those of one country.
function regions(array $country): array
{
    $is_its_own = fn($region) => str_starts_with($region['code'], "{$country['alpha_2']}-");
    return array_values(array_filter(load('3166-2'), $is_its_own));
}

$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
$answer = null;
if ($path === '/health')
    $answer = 'ok';
elseif (preg_match('#^/countries/(\d+)(/regions)?$#', $path, $match))
    $answer = country((int)$match[1]);
if ($answer && isset($match[2]))
    $answer = regions($answer);

http_response_code($answer === null ? 404 : 200);
echo json_encode($answer), "\n";
