"""Reads one JSON record on each line, and keeps an index of the words in their names."""
import json
import sys


def describe(record: dict[str, str]) -> str:
    return ", and ".join(f"{key.upper()} is {json.dumps(value)}" for key, value in record.items())


def main() -> None:
    index: dict[str, list[str]] = {}
    for text in sys.stdin:
        record = json.loads(text)
        for word in record["name"].lower().split():
            index.setdefault(word, []).append(describe(record))
    print(len(index), sum(len(line) for lines in index.values() for line in lines))


main()
