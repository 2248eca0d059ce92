package dev.floe.server.cuda;

import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.ValueContract;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.MethodSource;

@ParameterizedClass(name = "interleaving seed {0}")
@MethodSource("dev.floe.server.cuda.CudaContractTest#seeds")
class CudaValueContractTest extends ValueContract {
  /** A page holds one or a few of the suite's zones. */
  private static final long PAGE_BYTES = 24 << 10;

  @Parameter long seed;

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
    StandInDriver.seed(seed);
  }

  @Override
  protected Engine open(EngineOptions options) {
    return TestEngines.paged(options, PAGE_BYTES);
  }
}
