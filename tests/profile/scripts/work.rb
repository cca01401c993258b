# Allocates at lines that script_test.c finds by their comments.
require "fiddle"
require "zlib"

MALLOC = Fiddle::Function.new(Fiddle::Handle::DEFAULT["malloc"], [Fiddle::TYPE_SIZE_T], Fiddle::TYPE_LONG)
CACHE = []

def size(count)
  ("x" * count).size # heavy
end

def numbers
  [7_000_000].each { |count| size(count) } # generator
end

def work
  numbers # caller
  MALLOC.call(3_000_000) # leak
  CACHE << "c" * 5_000_000 # cache
end

if ARGV.empty?
  work
else
  3.times { Thread.new { loop { Zlib.deflate("x" * 10_000) && Fiber.new { eval("[0] * 99") }.resume } } }
  3.times { GC.compact && Thread.new { "y" * 999 }.join }
  at_exit { work }
end
puts "done"
