package dev.floe.server.cuda;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.CardCheck;
import dev.floe.server.cuda.LoadCheck.Kind;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LoadCheckTest {
  private static final int KEYS = CardCheck.MIN_LOAD_KEYS;
  private static final Kind WIDE = new Kind(Scheme.ICEBERG, 128);
  private static final Kind VALUED = new Kind(Scheme.ICEBERG, 64, 32);

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
  }

  @Test
  void aSoundDevicePassesThroughGrowthAndPurges() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0))) {
      for (Kind kind : LoadCheck.kinds(KEYS)) {
        LoadCheck.Result result = LoadCheck.run(engine, kind, KEYS);
        assertThat(result.answers()).isEqualTo(7 * KEYS);
        assertThat(result.growths()).as("growths of %s", kind).isPositive();
        assertThat(result.purges()).as("purges of %s", kind).isPositive();
        assertThat(result.keysPerSecond()).containsOnlyKeys(Op.values());
      }
    }
    TestEngines.assertAllReleased();
  }

  @Test
  void aWrongAnswerIsNamed() {
    assertNoticed(
        BrokenPtx.starting("split_remove", "ret;"),
        WIDE,
        "REMOVE of key 0x\\w+ gave ., not ., after . growths.*");
  }

  /** The kernel's last argument is 0 only in an export, so rebuilds still work. */
  @Test
  void anExportThatLacksKeysIsNoticed() {
    StandInDriver.assumeInUse();
    String ptx =
        BrokenPtx.starting(
            "extract",
            """
            ld.param.u32 %r9000, [param1+164];
            setp.eq.s32 %p9000, %r9000, 0;
            @%p9000 ret;\
            """);
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0), ptx)) {
      assertThatThrownBy(() -> LoadCheck.run(engine, WIDE, KEYS))
          .hasMessageStartingWith("the export lacks");
    }
  }

  @ParameterizedTest
  @CsvSource({
    "scatter, FIND_OR_PUT of key 0x\\w+ gave the value .*",
    "answer, FIND of key 0x\\w+ gave .*"
  })
  void aValueKernelThatDoesNothingIsNoticed(String kernel, String message) {
    assertNoticed(BrokenPtx.starting(kernel, "ret;"), VALUED, message);
  }

  /** Only an export has 0 for the last field of the kernel's second argument. */
  @Test
  void anExportWithWrongValuesIsNoticed() {
    String ptx =
        BrokenPtx.replacingIn(
            "extract_entries",
            "st.global.u32 (\\S+), (\\S+);",
            """
            ld.param.u32 %r9000, [param1+164];
            xor.b32 %r9000, %r9000, 1;
            xor.b32 %r9000, %r9000, $2;
            st.global.u32 $1, %r9000;\
            """);
    assertNoticed(ptx, VALUED, "the export gives key 0x\\w+ the value .*");
  }

  @Test
  void lackOfMemoryIsNoWrongAnswer() {
    long bytes = Layouts.plan(new TableSpec(Scheme.ICEBERG, 128, KEYS / 4, false, 0), 1).bytes();
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(bytes))) {
      assertThatThrownBy(() -> LoadCheck.run(engine, WIDE, KEYS))
          .isInstanceOf(NoMemoryException.class);
    }
  }

  private static void assertNoticed(String ptx, Kind kind, String message) {
    StandInDriver.assumeInUse();
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0), ptx)) {
      assertThatThrownBy(() -> LoadCheck.run(engine, kind, KEYS))
          .isInstanceOf(EngineFaultException.class)
          .hasMessageMatching(message);
    }
  }
}
