package dev.floe.server.cpu;

import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.TableContract;

/** The plain scanner, on pages so small that zones and long buckets span them. */
class PlainContractTest extends TableContract {
  @Override
  protected Engine open(EngineOptions options) {
    return new CpuEngine(options, 1, new PlainScanner(), 5);
  }
}
