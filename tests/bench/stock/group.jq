# Counts the first words of all records' names.
map({code: .alpha_3, words: (.name / " "), text: tojson}) | group_by(.words[0]) | length
