// The virtual radio's queues. The air is worked out in radio.py; what makes streams awkward is here.
#pragma once
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <SoapySDR/Types.hpp>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <random>
#include <vector>

#include "line.hpp"
#include "pace.hpp"

using Sample = std::complex<float>;

class Stream {
public:
    Stream(int port, int way, const std::string &format)
        : line(port), format(format),
          traits(SoapySDR::KwargsFromString(line.ask("setup " + std::to_string(way) + " " + format))),
          mtu(size_t(trait("mtu"))), fullScale(float(trait("full_scale"))) {}
    virtual ~Stream() = default;
    virtual void activate(double rate) = 0;
    virtual void deactivate() = 0;

    double trait(const std::string &name) const { return std::stod(traits.at(name)); }

    // SoapySDR gives a stream no lock, so a second thread inside one is the caller's bug.
    struct Entered {
        explicit Entered(Stream &stream) : stream(stream) {
            if (stream.entered.exchange(true)) std::abort();
        }
        ~Entered() { stream.entered = false; }
        Stream &stream;
    };

    Line line;
    const std::string format;
    const SoapySDR::Kwargs traits;
    const size_t mtu;

protected:
    // One transfer in four is cut short.
    size_t shortened(size_t count) {
        if (count > mtu) throw std::runtime_error("more than the MTU");
        return random() % 4 ? count : 1 + random() % count;
    }

    template <class Action> void withType(Action action) const {
        if (format == "CF32") action(float());
        else if (format == "CF64") action(double());
        else if (format == "CS16") action(int16_t());
        else action(int8_t());
    }

    const float fullScale;
    std::atomic<bool> entered{false};
    std::minstd_rand random;
    bool active = false;
    Pace pace;
};

// It starts with the last capture's samples in its queue, and more transfers of them on the way.
// Those belong to the device, and outlive the stream.
class Receiving : public Stream {
public:
    Receiving(int port, const std::string &format, std::vector<Sample> &samples)
        : Stream(port, SOAPY_SDR_RX, format), samples(samples) {}

    void activate(double newRate) override {
        line.ask("listen");
        pace.start(rate = newRate);
        const size_t kept = std::min(samples.size(), size_t(trait("stale")) * mtu + inFlight);
        samples.erase(samples.begin(), samples.end() - long(kept));
        next = 0;
        queued = kept - std::min(kept, inFlight);
        active = true;
    }
    // As in SoapyHackRF: a buffer that is still held is released after the count was reset, and from
    // then on the stream hands out buffers that the radio has not filled.
    void deactivate() override {
        active = false;
        if (const auto size = size_t(trait("remainder_buffer"))) miscounted |= delivered % size != 0;
    }

    int read(void *buffer, size_t count, int &flags, long long &timeNs, long timeoutUs) {
        flags = 0;
        count = shortened(count);
        if (queued) {
            queued -= count = std::min(count, queued);
        } else if (active && trait("ignores_timeouts")) {
            pace.wait(count, 1000000);
        } else if (!active || !timeoutUs) {
            return timeout(timeoutUs);
        }
        if (next == samples.size()) {
            const std::string piece = line.ask("read");
            if (piece == "nothing") return timeout(timeoutUs);
            if (piece == "overflow") {
                ticks += 1000;
                return trait("reports_overflows") ? SOAPY_SDR_OVERFLOW
                                                  : read(buffer, count, flags, timeNs, timeoutUs);
            }
            if (next > 64 * mtu) samples.erase(samples.begin(), samples.end() - long(32 * mtu));
            next = samples.size();
            samples.resize(next + piece.size() / sizeof(Sample));
            std::memcpy(static_cast<void *>(&samples[next]), piece.data(), piece.size());
        }
        count = std::min(count, samples.size() - next);
        const auto *parts = reinterpret_cast<const float *>(&samples[next]);
        withType([&](auto type) {
            using T = decltype(type);
            for (size_t i = 0; i < 2 * count; i++) static_cast<T *>(buffer)[i] = T(!miscounted * parts[i] * fullScale);
        });
        if (trait("stamps_time")) {
            flags = SOAPY_SDR_HAS_TIME;
            timeNs = std::llround(1e9 * double(ticks) / rate);
        }
        next += count;
        ticks += count;
        delivered += count;
        return int(count);
    }

private:
    int timeout(long timeoutUs) const {
        std::this_thread::sleep_for(std::chrono::microseconds(timeoutUs));
        return SOAPY_SDR_TIMEOUT;
    }

    std::vector<Sample> &samples;
    const size_t inFlight = size_t(trait("in_flight")) * mtu;
    size_t next = 0, queued = 0, ticks = 0, delivered = 0;
    bool miscounted = false;
    double rate = 1;
};

// Its queue empties in real time. The air hears of each period that differs from the one before,
// so a writer that loses its place sends noise. A late host is forgiven: radio.py makes the
// underflows, so that a test does not depend on the machine's load.
class Sending : public Stream {
public:
    using Stream::Stream;

    void activate(double rate) override {
        pace.start(rate);
        depth = size_t(trait("queue_s") * rate);
        lag = size_t(trait("lag_s") * rate);
        active = true;
    }

    // As on a USRP, what is queued still goes out.
    void deactivate() override {
        active = false;
        const bool signal = std::any_of(queue.begin(), queue.end(), [](Sample s) { return s != 0.0f; });
        line.ask(signal ? "linger" : "stop");
        queue.clear();
        aired.clear();
        gone = 0;
    }

    int write(const void *buffer, size_t count, long timeoutUs) {
        if (!active) return SOAPY_SDR_STREAM_ERROR;
        count = shortened(count);
        const size_t sent = pace.elapsed();
        gone = std::min(gone + sent, queue.size());
        for (; gone >= period + lag; gone -= period) {
            const std::vector<Sample> block(queue.begin(), queue.begin() + period);
            const std::string now(reinterpret_cast<const char *>(block.data()), period * sizeof(Sample));
            if (now != aired) line.ask("air", aired = now);
            queue.erase(queue.begin(), queue.begin() + period);
        }
        if ((unasked += sent) > std::min(depth, 8 * period)) {
            stalled = line.ask("stalled") == "1";
            unasked = 0;
        }
        const size_t waiting = queue.size() - gone;
        if (stalled) pace.wait(size_t(1e9), timeoutUs);
        if (stalled || (waiting > depth && !pace.wait(waiting - depth, timeoutUs))) return SOAPY_SDR_TIMEOUT;
        std::vector<Sample> block(count);
        auto *parts = reinterpret_cast<float *>(block.data());
        withType([&](auto type) {
            const auto *given = static_cast<const decltype(type) *>(buffer);
            for (size_t i = 0; i < 2 * count; i++) parts[i] = float(given[i]) / fullScale;
        });
        queue.insert(queue.end(), block.begin(), block.end());
        return int(count);
    }

    int status() {
        if (!trait("has_status")) return SOAPY_SDR_NOT_SUPPORTED;
        return line.ask("underflowed") == "1" ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

private:
    const size_t period = size_t(trait("period"));
    std::deque<Sample> queue;
    std::string aired;
    size_t depth = 0, lag = 0, gone = 0, unasked = 0;
    bool stalled = false;
};
