package dev.floe.cli.command.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.v1.BusyTimes;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BusySharesTest {
  private static final BusyTimes BEFORE = times(50, 7, 7, 7);

  /** Seconds of work in ten. The first network thread has worked more, but long ago. */
  @ParameterizedTest
  @CsvSource({
    "3, 2, 3, client",
    "9, 2, 3, network",
    "8, 6, 3, dispatcher",
    "8, 3, 6, engine",
    "0, 0, 0, unknown"
  })
  void theLimitIsTheBusiestThreadIfAnyIsBusyEnough(
      double network, double dispatcher, double engine, String limit) {
    BusyTimes after = times(50, 7 + network, 7 + dispatcher, 7 + engine);

    assertThat(BusyShares.between(List.of(BEFORE), List.of(after), 10).limit()).isEqualTo(limit);
  }

  @Test
  void ofSeveralServersTheBusiestCounts() {
    List<BusyTimes> after = List.of(times(51, 8, 8, 8), times(52, 8, 8, 15));

    assertThat(BusyShares.between(List.of(BEFORE, BEFORE), after, 10))
        .isEqualTo(new BusyShares(0.2, 0.1, 0.8));
  }

  private static BusyTimes times(double first, double second, double dispatcher, double engine) {
    return BusyTimes.newBuilder()
        .addAllNetworkSeconds(List.of(first, second))
        .setDispatcherSeconds(dispatcher)
        .setEngineSeconds(engine)
        .build();
  }
}
