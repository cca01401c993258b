#include "tap/tls.h"

#include "intercept/intercept.h"
#include "module/module.h"
#include "tap/tap.h"

_Atomic uint8_t tls_hearing;

static atomic_bool is_rebinding;
static bool loader_is_unsafe; /* a fork may have left its lock held by a thread that is gone */
static int (*_Atomic is_server)(const void *);

static void saw(void (*tell)(const struct transfer *), const void *session, const void *bytes,
                size_t size)
{
    struct iovec part = {(void *)bytes, size};
    if (size > 0)
        tell(&(struct transfer){.fd = -1, .session = session, .parts = &part, .size = size});
}

RELAY(int, SSL_read, (void *ssl, void *to, int size))
{
    int result = NEXT(SSL_read)(ssl, to, size);
    saw(tap_read, ssl, to, result > 0 ? (size_t)result : 0);
    return result;
}

RELAY(int, SSL_read_ex, (void *ssl, void *to, size_t size, size_t *done))
{
    int result = NEXT(SSL_read_ex)(ssl, to, size, done);
    saw(tap_read, ssl, to, result > 0 ? *done : 0);
    return result;
}

/* It gives 1 for data, and 2 once there is no more. */
RELAY(int, SSL_read_early_data, (void *ssl, void *to, size_t size, size_t *done))
{
    int result = NEXT(SSL_read_early_data)(ssl, to, size, done);
    saw(tap_read, ssl, to, result == 1 ? *done : 0);
    return result;
}

RELAY(int, SSL_write, (void *ssl, const void *from, int size))
{
    int result = NEXT(SSL_write)(ssl, from, size);
    saw(tap_wrote, ssl, from, result > 0 ? (size_t)result : 0);
    return result;
}

RELAY(int, SSL_write_ex, (void *ssl, const void *from, size_t size, size_t *done))
{
    int result = NEXT(SSL_write_ex)(ssl, from, size, done);
    saw(tap_wrote, ssl, from, result > 0 ? *done : 0);
    return result;
}

RELAY(int, SSL_write_early_data, (void *ssl, const void *from, size_t size, size_t *done))
{
    int result = NEXT(SSL_write_early_data)(ssl, from, size, done);
    saw(tap_wrote, ssl, from, result > 0 ? *done : 0);
    return result;
}

RELAY(int, SSL_clear, (void *ssl))
{
    tap_session_ending(ssl);
    return NEXT(SSL_clear)(ssl);
}

RELAY(void, SSL_free, (void *ssl))
{
    tap_session_ending(ssl);
    NEXT(SSL_free)(ssl);
}

/* The relays lead to one library, so only the first is rebound, for as long as it stays. */
bool tls_follow(void)
{
    if (atomic_exchange(&is_rebinding, true))
        return true;
    const void *known = (const void *)NEXT(SSL_read);
    bool follows = known && module_find_beside(known, "SSL_read") == (void *)relay_SSL_read;
    const void *first =
        follows || loader_is_unsafe ? NULL : module_find("SSL_read", MODULE_FIRST).address;
    if (first && first != (void *)relay_SSL_read) {
        is_server = module_find_beside(first, "SSL_is_server");
        follows = intercept_start_in(INTERCEPT_OPENSSL, first);
    }
    is_rebinding = false;
    return follows;
}

bool tls_is_server(const void *session)
{
    return !is_server || is_server(session);
}

void tls_after_fork(void)
{
    loader_is_unsafe |= !__libc_single_threaded;
    is_rebinding = false;
}
