package dev.floe.server.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.LaunchListener;

/** Opens engines on the driver that {@link StandInDriver#restart} has loaded. */
final class TestEngines {
  static final String PTX = Kernels.shippedPtx();
  static final int LAUNCH_KEYS = 1024;

  private TestEngines() {}

  /** An engine as a server opens it. */
  static CudaEngine checked(String ptx) {
    return CudaEngine.open(0, options(0), ptx, /* selfCheck= */ true);
  }

  static CudaEngine unchecked(EngineOptions options) {
    return unchecked(options, PTX);
  }

  static CudaEngine unchecked(EngineOptions options, String ptx) {
    return CudaEngine.open(0, options, ptx, /* selfCheck= */ false);
  }

  /** A real driver has no such count, and there the rest of the test still stands. */
  static void assertAllReleased() {
    if (!StandInDriver.REAL_GPU) {
      assertThat(StandInDriver.count(StandInDriver.Counter.LIVE_RESOURCES)).isZero();
    }
  }

  static EngineOptions options(long maxMemoryBytes) {
    return new EngineOptions(maxMemoryBytes, LAUNCH_KEYS, LaunchListener.NONE);
  }
}
