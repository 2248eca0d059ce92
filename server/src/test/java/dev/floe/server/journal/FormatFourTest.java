package dev.floe.server.journal;

import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.sets.TestSets;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens a folder that format 4 wrote at the start of {@link TestTime}. It has labels in its
 * snapshot, and in its log on a wide set whose keys expire. Never write it anew: a failure here
 * means that users' data would no longer open.
 */
class FormatFourTest {
  private static final Path FIXTURE =
      Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-4");

  @Test
  void itsSetsHaveTheirLabelsAndKeys(@TempDir Path folder) throws IOException {
    TestSets.copyFiles(FIXTURE, folder);
    try (TestSets test = new TestSets(TestSets.options(folder).time(new TestTime()))) {
      assertThat(get(test.sets.list()))
          .extracting(
              SetDescription::name,
              set -> set.definition().labels().byName(),
              set -> set.definition().table().keyBits(),
              set -> set.definition().expireAfterSeconds())
          .containsExactly(
              tuple("default", Map.of(), 64, 0L),
              tuple("early", Map.of("owner", "Zoë 🧊", "", ""), 16, 0L),
              tuple("late", Map.of("long", "x".repeat(300)), 128, 60L));
      assertThat(test.sortedKeys(SetTarget.named("early"))).containsExactly(1, 2);
      assertThat(test.sortedKeys(SetTarget.named("late"))).containsExactly(3);
    }
  }
}
