package dev.floe.server.cuda;

import jcuda.driver.CUresult;
import jcuda.driver.JCudaDriver;
import org.jspecify.annotations.Nullable;

/** An engine's one place for a zone's copy. It is there before any purge, so none can fail. */
final class SpareZone {
  private final Device device;
  private @Nullable DeviceMemory memory;
  private long bytes;

  SpareZone(Device device) {
    this.device = device;
    device.releaseOnClose(
        "cuMemFree", () -> memory == null ? CUresult.CUDA_SUCCESS : JCudaDriver.cuMemFree(memory));
  }

  /** Makes it longer if need be, which fails as {@link Device#allocate} does. */
  DeviceMemory atLeast(long zoneBytes) {
    if (memory == null || bytes < zoneBytes) {
      DeviceMemory longer = device.allocate(zoneBytes);
      if (memory != null) {
        device.free(memory);
      }
      memory = longer;
      bytes = zoneBytes;
    }
    return memory;
  }
}
