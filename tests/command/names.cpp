// Functions of every kind that a person might name. Only its symbols are read.
#include <map>
#include <string>

#define KEEP __attribute__((used, noinline))

enum class Mode {
    Fast = 12
};

namespace shop
{
struct Server {
    KEEP Server();
    KEEP ~Server();
    KEEP void handle(int);
    KEEP void handle(const char *, double);
    KEEP void handler();
    KEEP int size() const &;
    KEEP std::string title();
    KEEP int operator()(int);
    KEEP bool operator<(const Server &) const;
    KEEP Server &operator<<(int);
    template <class T> void visit(T)
    {
    }
};

Server::Server() = default;

Server::~Server()
{
    handler();
}

void Server::handle(int)
{
}

void Server::handle(const char *, double)
{
}

void Server::handler()
{
}

int Server::size() const &
{
    return 1;
}

std::string Server::title()
{
    return {};
}

int Server::operator()(int)
{
    return 1;
}

bool Server::operator<(const Server &) const
{
    return true;
}

Server &Server::operator<<(int)
{
    return *this;
}

template void Server::visit(long);

template <class T, int N, Mode M, class... Rest> struct Queue {
    KEEP void push()
    {
    }
};

template struct Queue<std::map<std::string, int>, -35, Mode::Fast, char[40], void (*)(int), Server>;

KEEP static void tidy()
{
}
} // namespace shop

namespace
{
KEEP void hidden()
{
}

struct Worker {
    KEEP static void step()
    {
    }
};
} // namespace

KEEP static void internal(int)
{
}

KEEP void serve(const std::string &)
{
}

template <class T> T twice(T value)
{
    return value + value;
}

template int twice(int);
