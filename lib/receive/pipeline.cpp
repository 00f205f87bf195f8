// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline.h"

#include <system_error>
#include <utility>

namespace otfs {

Pipeline::Pipeline(std::shared_ptr<Synchroniser> synchroniser, std::vector<std::shared_ptr<FrameDecoder>> decoders)
    : synchroniser_(std::move(synchroniser)), decoders_(std::move(decoders)) {}

void Pipeline::push(const Complex* samples, long count, Deadlines deadlines) {
  synchroniser_->push(samples, count, [&](SyncedFrame&& frame) { add(std::move(frame), deadlines); });
}

void Pipeline::finish() {
  synchroniser_->finish([&](SyncedFrame&& frame) { add(std::move(frame), {}); });
}

void Pipeline::add(SyncedFrame&& frame, Deadlines deadlines) {
  auto job = std::make_unique<FrameJob>();
  job->synced = std::move(frame);
  job->deadlines = deadlines;
  std::unique_lock lock(mutex_);
  jobs_.push_back(std::move(job));
  const size_t waiting = jobs_.size() - started_;
  lock.unlock();
  job_added_.notify_one();
  if (waiting < 2 || workers_.size() + 1 == decoders_.size()) return;
  try {
    workers_.emplace_back([this, decoder = decoders_[workers_.size() + 1].get()] { work(*decoder); });
  } catch (const std::system_error&) {  // the system has no thread to spare, so the others do the work
  }
}

void Pipeline::run_next(FrameDecoder& decoder, std::unique_lock<std::mutex>& lock) {
  FrameJob& job = *jobs_[started_++];
  lock.unlock();
  try {
    job.shed = Clock::now() > job.deadlines.start;
    if (!job.shed)
      job.result = decoder.receive(job.synced.antennas, job.synced.info.carrier_offset_hz, job.deadlines.retry);
  } catch (const std::exception&) {
    job.error = std::current_exception();
  }
  lock.lock();
  job.done = true;
}

void Pipeline::work(FrameDecoder& decoder) {
  std::unique_lock lock(mutex_);
  while (true) {
    job_added_.wait(lock, [&] { return stopping_ || started_ < jobs_.size(); });
    if (stopping_) return;
    run_next(decoder, lock);
    job_done_.notify_one();
  }
}

Pipeline::Jobs Pipeline::collect(size_t backlog) {
  Jobs finished;
  std::unique_lock lock(mutex_);
  while (true) {
    for (; !jobs_.empty() && jobs_.front()->done; jobs_.pop_front(), --started_)
      finished.push_back(std::move(jobs_.front()));
    if (jobs_.size() <= backlog) break;
    started_ < jobs_.size() ? run_next(*decoders_[0], lock) : job_done_.wait(lock);
  }
  const bool idle = jobs_.empty();
  lock.unlock();
  if (idle) stop_workers();
  return finished;
}

Pipeline::Jobs Pipeline::cancel() {
  stop_workers();
  started_ = 0;
  return std::exchange(jobs_, {});
}

void Pipeline::stop_workers() {
  if (workers_.empty()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  job_added_.notify_all();
  for (std::thread& worker : workers_) worker.join();
  workers_.clear();
  stopping_ = false;
}

}  // namespace otfs
