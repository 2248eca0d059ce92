package dev.floe.server.cpu;

import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.ValueContract;

/** The plain scanner, on pages of one zone each. */
class PlainValueContractTest extends ValueContract {
  @Override
  protected Engine open(EngineOptions options) {
    return new CpuEngine(options, 1, new PlainScanner(), new PagePool(1024, 1024));
  }
}
