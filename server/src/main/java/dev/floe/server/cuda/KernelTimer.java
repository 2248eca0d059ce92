package dev.floe.server.cuda;

import dev.floe.server.keys.Batch;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Table;
import jcuda.driver.CUevent;
import jcuda.driver.CUevent_flags;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;

/**
 * Times kernels by the device's own clock, for benchmarks: from when a launch's keys are on the
 * device until its outcomes are. It runs one launch at a time, so that no copy competes with them.
 */
public final class KernelTimer {
  private static final double NANOS_PER_MILLI = 1e6;

  private final Device device;
  private final StagingStream stream;
  private final EngineOptions options;
  private final CUevent start;
  private final CUevent end;

  KernelTimer(Device device, StagingStream stream, EngineOptions options) {
    this.device = device;
    this.stream = stream;
    this.options = options;
    device.enter();
    start = newEvent();
    end = newEvent();
  }

  /**
   * Does what {@link Table#apply} does, while the engine has no other work. Returns the nanoseconds
   * that its kernels took.
   *
   * @param batch has no values, since the host's work would lie between their kernels
   */
  public long apply(Table table, Batch batch) {
    if (batch.values() != null) {
      throw new IllegalArgumentException("a batch with values cannot be timed");
    }
    device.enter();
    int launchKeys = options.launchKeys(batch.keys().keyBytes());
    double millis = 0;
    for (int from = 0; from < batch.size(); from += launchKeys) {
      Batch part = batch.slice(from, Math.min(launchKeys, batch.size() - from));
      stream.queueLaunch(table.spans(), part, stream, on -> mark(start, on), on -> mark(end, on));
      stream.awaitOutcomes(part.outcomes());
      float[] elapsed = new float[1];
      device.check("cuEventElapsedTime", () -> JCudaDriver.cuEventElapsedTime(elapsed, start, end));
      millis += elapsed[0];
    }
    return Math.round(millis * NANOS_PER_MILLI);
  }

  private void mark(CUevent event, CUstream on) {
    device.check("cuEventRecord", () -> JCudaDriver.cuEventRecord(event, on));
  }

  private CUevent newEvent() {
    CUevent event = new CUevent();
    device.check(
        "cuEventCreate", () -> JCudaDriver.cuEventCreate(event, CUevent_flags.CU_EVENT_DEFAULT));
    device.releaseOnClose("cuEventDestroy", () -> JCudaDriver.cuEventDestroy(event));
    return event;
  }
}
