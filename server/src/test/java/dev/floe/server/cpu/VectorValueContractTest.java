package dev.floe.server.cpu;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.ValueContract;

class VectorValueContractTest extends ValueContract {
  @Override
  protected Engine open(EngineOptions options) {
    Engine engine = new CpuEngine(options, 3);
    assertThat(engine.device()).endsWith("-bit vectors");
    return engine;
  }
}
