package dev.floe.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.bench.Experiments.Point;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ExperimentsTest {
  @Test
  void everyShapeGetsItsRowsUpToTheFillThatItReaches(@TempDir Path folder) throws Exception {
    Map<Geometry, List<Point>> results = new LinkedHashMap<>();
    try (Engine engine = new CpuEngine(EngineOptions.defaults())) {
      Paper.shapes(15, 0)
          .forEach(
              shape -> results.put(shape, Experiments.run(engine, shape, Experiments.WHOLE_CALL)));
    }
    new Figures(results).writeCsv(folder.resolve("paper.csv"));
    assertThat(Files.readString(folder.resolve("paper.csv")))
        .contains("\"put\",iceberg,32,16,32,0.95,", "\"find, 50% present\",cuckoo,8,64,0,0.95,")
        .contains("\"find-or-put from fill 0.4\",iceberg,8,32,32,0.8,")
        .doesNotContain("\"put\",iceberg,8,16,16,0.95,", "\"put\",iceberg,8,32,32,0.95,");
  }

  @Test
  void thePapersSlotsAreSingleWordsAtEverySize() {
    for (int logSlots = 10; logSlots <= 30; logSlots++) {
      assertThat(Paper.shapes(logSlots, 0)).hasSize(15).noneMatch(Geometry::split);
    }
  }

  @Test
  void aWrongAnswerEndsABenchmark() {
    assertThatThrownBy(() -> Load.drive(3, 2, 3, CompletableFuture::completedFuture, i -> i % 2))
        .hasMessage("right outcomes: 1, not 3");
  }

  @Test
  void theMedianIsTheMiddleFigure() {
    assertThat(new Series(List.of(9.0, 1.0, 2.0)).median()).isEqualTo(2);
    assertThat(new Series(List.of(9.0, 1.0, 2.0, 4.0)).median()).isEqualTo(3);
  }

  @Test
  void aRatioIsTakenWithinEachRound() {
    Series floe = new Series(List.of(2.0, 9.0, 40.0));

    assertThat(floe.over(new Series(List.of(1.0, 1.0, 10.0))).median()).isEqualTo(4);
  }
}
