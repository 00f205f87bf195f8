// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver. The calling thread synchronises. After that, frames are independent: any thread takes the
// oldest one waiting, and the results come back in order.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "decoder.h"
#include "synchroniser.h"

namespace otfs {

// The times after which a frame gets no round of feedback, and is not processed at all.
struct Deadlines {
  Clock::time_point retry = Clock::time_point::max(), start = Clock::time_point::max();
};

struct FrameJob {
  SyncedFrame synced;
  Deadlines deadlines;
  bool done = false, shed = false;
  ReceivedFrame result;
  std::exception_ptr error;  // in place of a result
};

// One thread at a time may call it. Worker threads start when two frames are waiting, and end when none is left. So an
// idle pipeline has no threads, and survives a fork.
class Pipeline {
 public:
  using Jobs = std::deque<std::unique_ptr<FrameJob>>;

  // Each decoder gets a thread, and the first gets the caller's.
  Pipeline(std::shared_ptr<Synchroniser> synchroniser, std::vector<std::shared_ptr<FrameDecoder>> decoders);
  ~Pipeline() { cancel(); }

  const Layout& layout() const { return synchroniser_->layout(); }
  int antennas() const { return synchroniser_->antennas(); }

  void push(const Complex* samples, long count, Deadlines deadlines);  // (antennas, count)
  void finish();                                                       // as the synchroniser's
  // Works until at most `backlog` frames are left after the finished ones, which it returns.
  Jobs collect(size_t backlog);
  // Forgets all frames, and returns them once those under way have ended.
  Jobs cancel();

 private:
  void add(SyncedFrame&& frame, Deadlines deadlines);
  void run_next(FrameDecoder& decoder, std::unique_lock<std::mutex>& lock);
  void work(FrameDecoder& decoder);
  void stop_workers();

  std::shared_ptr<Synchroniser> synchroniser_;
  std::vector<std::shared_ptr<FrameDecoder>> decoders_;
  std::vector<std::thread> workers_;

  std::mutex mutex_;  // for the rest, and for each job's `done`
  std::condition_variable job_added_, job_done_;
  Jobs jobs_;
  size_t started_ = 0;  // of `jobs_`, from the oldest
  bool stopping_ = false;
};

}  // namespace otfs
