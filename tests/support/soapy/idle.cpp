// The driver "starfd_idle": a radio that does no work, and counts what it is given and asked for.
// With paced=1 its queues fill and empty in real time. It overrides only what a module must.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <atomic>

#include "pace.hpp"

namespace {

std::atomic<long long> moved[2], faults[2];

class Idle : public SoapySDR::Device {
public:
    explicit Idle(const SoapySDR::Kwargs &args)
        : paced_(args.count("paced")), mtu_(args.count("mtu") ? std::stoul(args.at("mtu")) : 1024) {}

    size_t getNumChannels(const int) const override { return 1; }
    bool getFullDuplex(const int, const size_t) const override { return true; }
    void setSampleRate(const int way, const size_t, const double rate) override { sides_[way].rate = rate; }
    double getSampleRate(const int way, const size_t) const override { return sides_[way].rate; }
    double getFrequency(const int way, const size_t) const override { return sides_[way].frequency; }
    void setFrequency(const int way, const size_t, const double hz, const SoapySDR::Kwargs &) override {
        sides_[way].frequency = hz;
    }

    SoapySDR::Stream *setupStream(const int way, const std::string &, const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &) override {
        return reinterpret_cast<SoapySDR::Stream *>(&sides_[way]);
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu_; }
    int activateStream(SoapySDR::Stream *stream, const int, const long long, const size_t) override {
        auto &side = *reinterpret_cast<Side *>(stream);
        side.pace.start(side.rate);
        side.queued = 0;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *, const size_t count, int &flags, long long &,
                   const long timeoutUs) override {
        auto &side = sides_[SOAPY_SDR_RX];
        flags = 0;
        if (paced_) {
            if ((side.queued += side.pace.elapsed()) > side.depth()) {
                side.queued = 0;
                faults[SOAPY_SDR_RX]++;
                return SOAPY_SDR_OVERFLOW;
            }
            if (side.queued < count) {
                if (!side.pace.wait(count - side.queued, timeoutUs)) return SOAPY_SDR_TIMEOUT;
                side.queued += side.pace.elapsed();
            }
            side.queued -= std::min(count, side.queued);
        }
        moved[SOAPY_SDR_RX] += count;
        return int(count);
    }

    int writeStream(SoapySDR::Stream *, const void *const *, const size_t count, int &, const long long,
                    const long timeoutUs) override {
        auto &side = sides_[SOAPY_SDR_TX];
        if (paced_) {
            const size_t sent = side.pace.elapsed();
            faults[SOAPY_SDR_TX] += side.queued && sent > side.queued;
            side.queued -= std::min(sent, side.queued);
            if (side.queued > side.depth() && !side.pace.wait(side.queued - side.depth(), timeoutUs))
                return SOAPY_SDR_TIMEOUT;
            side.queued += count;
        }
        moved[SOAPY_SDR_TX] += count;
        return int(count);
    }

private:
    struct Side {
        double rate = 0, frequency = 0;
        size_t queued = 0;
        Pace pace;
        size_t depth() const { return size_t(0.03 * rate); }
    } sides_[2];
    const bool paced_;
    const size_t mtu_;
};

SoapySDR::Registry registry(
    "starfd_idle", [](const SoapySDR::Kwargs &args) { return SoapySDR::KwargsList{args}; },
    [](const SoapySDR::Kwargs &args) -> SoapySDR::Device * { return new Idle(args); },
    SOAPY_SDR_ABI_VERSION);

}  // namespace

extern "C" long long idle_moved(int way) { return moved[way]; }
extern "C" long long idle_faults(int way) { return faults[way]; }
