// One loopback connection to a radio in radio.py. A request and its reply each start with a line.
#pragma once
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <mutex>
#include <stdexcept>
#include <string>

class Line {
public:
    explicit Line(int port) : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        address.sin_port = htons(uint16_t(port));
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        const int on = 1;
        setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address)) {
            close(socket_);
            throw std::runtime_error("no such device");
        }
    }
    Line(const Line &) = delete;
    ~Line() { close(socket_); }

    // The reply's body. A reply marked '!' is thrown, as a module throws its radio's refusals.
    std::string ask(const std::string &words, const std::string &body = "") {
        const std::lock_guard<std::mutex> lock(mutex_);
        const std::string request = std::to_string(body.size()) + " " + words + "\n" + body;
        for (size_t done = 0; done < request.size();)
            done += checked(send(socket_, &request[done], request.size() - done, MSG_NOSIGNAL));
        const std::string head = take(10), reply = take(std::stoul(head.substr(1)));
        if (head[0] == '!') throw std::runtime_error(reply);
        return reply;
    }

private:
    std::string take(size_t count) {
        std::string data(count, 0);
        for (size_t done = 0; done < count;) done += checked(recv(socket_, &data[done], count - done, 0));
        return data;
    }

    static size_t checked(ssize_t moved) {
        if (moved < 0 && errno == EINTR) return 0;
        if (moved <= 0) throw std::runtime_error("the device is gone");
        return size_t(moved);
    }

    const int socket_;
    std::mutex mutex_;
};
