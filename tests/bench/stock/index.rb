# Reads one JSON record on each line, and keeps an index of the words in their names.
require 'json'

index = Hash.new { |hash, word| hash[word] = [] }
while gets
  record = JSON.parse($_)
  line = record.map { |key, value| "#{key.upcase} is #{value.inspect}" }.join(', and ')
  record['name'].downcase.split.each { |word| index[word] << [record, line] }
end
puts index.size, index.sum { |_, entries| entries.sum { |_, line| line.size } }
