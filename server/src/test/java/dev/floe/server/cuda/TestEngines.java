package dev.floe.server.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.limits.MemoryBudget;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.Paging;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableMemory;

/** Opens engines on the driver that {@link StandInDriver#restart} has loaded. */
final class TestEngines {
  static final String PTX = Kernels.shippedPtx();
  static final int LAUNCH_KEYS = 1024;

  private TestEngines() {}

  /** An engine as a server opens it. */
  static CudaEngine checked(String ptx) {
    return CudaEngine.open(0, options(0), Watchdog.unlimited(), ptx, /* selfCheck= */ true);
  }

  static CudaEngine unchecked(EngineOptions options) {
    return unchecked(options, PTX);
  }

  static CudaEngine unchecked(EngineOptions options, String ptx) {
    return CudaEngine.open(0, options, Watchdog.unlimited(), ptx, /* selfCheck= */ false);
  }

  /** An engine whose pages are so small that a small table has several. */
  static CudaEngine paged(EngineOptions options, long pageBytes) {
    long bytes = 1L << 30;
    MemoryBudget machine = new MemoryBudget(bytes, "the test's memory", "take less");
    Paging paging = new Paging(pageBytes, 1, 0);
    return unchecked(options)
        .withMemory(new TableMemory(options.maxMemoryBytes(), machine, bytes, paging));
  }

  static void move(Table table, Geometry target) {
    table.beginMove(target);
    table.finishMove();
  }

  static void purge(Table table) {
    move(table, table.geometry());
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
