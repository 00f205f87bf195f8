// SPDX-License-Identifier: GPL-3.0-or-later
// A USRP for the real libuhd and gr-uhd. When preloaded, it replaces uhd::device::make, so no search for radios runs.
// $MOCK_USRP is b200 (the default), b210, n210 or two_n210. In the folder $MOCK_RADIO it reads to_receive.cf32, and
// writes air.cf32 and settings. Each burst adds its time to the settings, or -1 if it has none, and then its length.
// The channels of to_receive.cf32 are interleaved. The names of channel 1's settings end in _1.
#include <unistd.h>

#include <cmath>
#include <cstdio>
#include <uhd/device.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/usrp/subdev_spec.hpp>

namespace {

using std::string;
using Range = uhd::meta_range_t;
constexpr size_t kSampleBytes = 8, kPacketSamples = 2040;

FILE* open_file(const string& name, const char* mode) { return fopen((getenv("MOCK_RADIO") + name).c_str(), mode); }

void record(const string& name, double value) {
  FILE* file = open_file("/settings", "a");
  fprintf(file, "%s %.9f\n", name.c_str(), value);
  fclose(file);
}

double now() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

// The file of a stream, which moves at the sample rate.
struct PacedFile {
  FILE* file;
  const uhd::property<double>& rate;
  double due = 0;

  ~PacedFile() {
    if (file) fclose(file);
  }
  void wait_for(size_t samples) {
    due = std::fmax(due, now() - 0.1) + samples / rate.get();
    usleep(1e6 * std::fmax(due - now(), 0));
  }
};

bool no_message(double timeout) {
  usleep(1e6 * timeout);
  return false;
}

class Transmitter : public uhd::tx_streamer {
 public:
  explicit Transmitter(const uhd::property<double>& rate) : air_{open_file("/air.cf32", "w"), rate} {}
  size_t get_num_channels() const override { return 1; }
  size_t get_max_num_samps() const override { return kPacketSamples; }
  bool recv_async_msg(uhd::async_metadata_t&, double timeout) override { return no_message(timeout); }

  size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata, double) override {
    if (!count) return 0;
    if (!in_burst_) record("burst_time", metadata.has_time_spec ? metadata.time_spec.get_real_secs() : -1);
    fwrite(buffers[0], kSampleBytes, count, air_.file);
    fflush(air_.file);
    in_burst_ += count;
    if (metadata.end_of_burst) {
      record("burst_samples", in_burst_);
      in_burst_ = 0;
    }
    air_.wait_for(count);
    return count;
  }

 private:
  PacedFile air_;
  size_t in_burst_ = 0;  // samples
};

class Receiver : public uhd::rx_streamer {
 public:
  Receiver(const uhd::property<double>& rate, size_t channels)
      : air_{open_file("/to_receive.cf32", "r"), rate}, channels_(channels) {}
  size_t get_num_channels() const override { return channels_; }
  size_t get_max_num_samps() const override { return kPacketSamples; }
  void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
    streaming_ = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
    // UHD refuses to start several channels without a time.
    if (streaming_ && channels_ > 1) record("timed_start", !command.stream_now);
  }

  size_t recv(const buffs_type& buffers, size_t count, uhd::rx_metadata_t& metadata, double, bool) override {
    metadata.reset();
    if (!streaming_) {
      metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
      return 0;
    }
    air_.wait_for(count);
    std::vector<uint64_t> samples(count * channels_);
    if (air_.file) fread(samples.data(), kSampleBytes, samples.size(), air_.file);
    for (size_t channel = 0; channel < channels_; ++channel)
      for (size_t n = 0; n < count; ++n) static_cast<uint64_t*>(buffers[channel])[n] = samples[n * channels_ + channel];
    return count;
  }

 private:
  PacedFile air_;
  size_t channels_;
  bool streaming_ = false;
};

// libuhd's multi_usrp does all its work on this tree of properties.
class Usrp : public uhd::device {
 public:
  explicit Usrp(const string& model) {
    _type = USRP;
    _tree = uhd::property_tree::make();
    for (int board = 0; board < (model == "two_n210" ? 2 : 1); ++board) {
      board_ = "/mboards/" + std::to_string(board) + "/";
      add<string>("name", "mock");
      add<string>("sensors", "");
      add<string>("clock_source/value", "internal");
      add<uhd::time_spec_t>("time/now", 0.0);
      for (const string side : {"rx", "tx"}) {
        add<uhd::usrp::subdev_spec_t>(side + "_subdev_spec", {model == "b210" ? "A:A A:B" : "A:A"});
        add<string>(side + "_codecs/A/gains", "");
        for (int channel = 0; channel < (model == "b210" ? 2 : 1); ++channel)
          add_channel(side, channel, model.find("n210") != string::npos);
      }
    }
  }

  uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& arguments) override {
    return uhd::rx_streamer::sptr(
        new Receiver(_tree->access<double>("/mboards/0/rx_dsps/0/rate/value"), arguments.channels.size()));
  }
  uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t&) override {
    return uhd::tx_streamer::sptr(new Transmitter(_tree->access<double>("/mboards/0/tx_dsps/0/rate/value")));
  }
  bool recv_async_msg(uhd::async_metadata_t&, double timeout) override { return no_message(timeout); }

 private:
  void add_channel(const string& side, int channel, bool is_n210) {
    const string dsp = side + "_dsps/" + std::to_string(channel) + "/", suffix = channel ? "_1" : "";
    const string front_end = "dboards/A/" + side + "_frontends/" + (channel ? "B/" : "A/");
    add<std::vector<string>>(front_end + "antenna/options", {"TX/RX", "RX2"});
    add<string>(front_end + "antenna/value", "TX/RX").add_coerced_subscriber([=](const string& name) {
      record("antenna_is_rx2" + suffix, name == "RX2");
    });
    // An N210 divides a fixed clock by a whole number. A B200 changes its clock to suit the rate.
    add_setting("rate" + suffix, dsp + "rate", {2e5, 50e6}, 1e6, is_n210 ? 100e6 : 0);
    add_setting("digital_shift" + suffix, dsp + "freq", {-16e6, 16e6}, 0);
    add_setting("oscillator" + suffix, front_end + "freq", {50e6, 6e9}, 100e6);
    add_setting("bandwidth" + suffix, front_end + "bandwidth", is_n210 ? Range(40e6, 40e6) : Range(2e5, 56e6), 56e6);
    add_setting("gain" + suffix, front_end + "gains/PGA", {0, 76, 1}, 0);
  }

  template <typename T>
  uhd::property<T>& add(const string& path, const T& value) {
    return _tree->create<T>(board_ + path).set(value);
  }

  // As in UHD, a value that the hardware cannot take becomes the nearest one that it can.
  void add_setting(const string& name, const string& path, const Range& range, double initial, double clock = 0) {
    add(path + "/range", range);
    _tree->create<double>(board_ + path + "/value")
        .set_coercer([=](double value) { return clock ? clock / std::round(clock / value) : range.clip(value); })
        .set(initial)
        .add_coerced_subscriber([=](double value) { record(name, value); });
  }

  string board_;  // the path of the motherboard that is being added
};

}  // namespace

uhd::device::sptr uhd::device::make(const device_addr_t&, device_filter_t, size_t) {
  const char* model = getenv("MOCK_USRP");
  return sptr(new Usrp(model ? model : "b200"));
}
