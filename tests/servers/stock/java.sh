#!/usr/bin/env bash
# The JDK's HTTP server, with a pool of threads. It leaks through Unsafe.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cat >Site.java <<'END'
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.net.InetSocketAddress;
import java.util.concurrent.Executors;
import sun.misc.Unsafe;

class Site {
    static Unsafe unsafe;

    static void answer(HttpExchange exchange) throws java.io.IOException {
        String path = exchange.getRequestURI().getPath();
        if (path.startsWith("/leak"))
            unsafe.setMemory(unsafe.allocateMemory(64 << 10), 64 << 10, (byte) 1);
        var words = new StringBuilder();
        for (int i = path.equals("/heavy") ? 30000 : 1; i > 0; i--)
            words.append("w".repeat(64)).append(i);
        byte[] body = (path + " " + words.length() + "\n").getBytes();
        exchange.sendResponseHeaders(200, body.length);
        exchange.getResponseBody().write(body);
        exchange.close();
    }

    public static void main(String[] arguments) throws Exception {
        var instance = Unsafe.class.getDeclaredField("theUnsafe");
        instance.setAccessible(true);
        unsafe = (Unsafe) instance.get(null);
        var address = new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0]));
        var server = HttpServer.create(address, 0);
        server.setExecutor(Executors.newFixedThreadPool(4));
        server.createContext("/", Site::answer);
        server.start();
    }
}
END
    javac -XDignore.symbol.file -nowarn Site.java
    # A Java heap that is whole from the start leaves only native memory to grow.
    exec "$@" java -Xms64m -Xmx64m -XX:+AlwaysPreTouch -Dsun.net.httpserver.nodelay=true Site "$port"
}

dispatch "$@"
