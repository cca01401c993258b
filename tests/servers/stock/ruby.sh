#!/usr/bin/env bash
# A Ruby server with a pool of threads, which leaks through Fiddle.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cat >site.rb <<'END'
require "fiddle"
require "socket"

CALLOC = Fiddle::Function.new(Fiddle::Handle::DEFAULT["calloc"], [Fiddle::TYPE_SIZE_T] * 2, Fiddle::TYPE_VOID)
CACHE = []

def answer(path)
  CALLOC.call(64, 1024) if path.start_with?("/leak") # leak
  CACHE.push(path.ljust(50_000)) if path.start_with?("/cache") # cache
  Array.new(path.start_with?("/heavy") ? 5000 : 1) { |i| "w" * (2000 + i % 7) }.size # heavy
end

server = TCPServer.new("127.0.0.1", ARGV[0])
Array.new(4) do
  Thread.new do
    while (client = server.accept)
      path = client.gets("\r\n\r\n")&.split&.at(1)
      client.write("HTTP/1.0 200 OK\r\n\r\n#{path} #{answer(path)}\n") if path
      client.close
    end
  end
end.each(&:join)
END
    exec "$@" /usr/bin/ruby "$folder/site.rb" "$port"
}

dispatch "$@"
