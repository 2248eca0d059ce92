package dev.floe.server.cuda;

import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.TableContract;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

@ParameterizedClass(name = "interleaving seed {0}")
@ValueSource(longs = {0, 1, 2})
class CudaContractTest extends TableContract {
  @Parameter long seed;

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
    StandInDriver.seed(seed);
  }

  @Override
  protected Engine open(EngineOptions options) {
    return TestEngines.unchecked(options);
  }
}
