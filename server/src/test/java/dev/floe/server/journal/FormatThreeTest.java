package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetTarget;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens a folder that format 3 wrote in the first 90 seconds of {@link TestTime}. It has
 * generations in its snapshot and in its log, a key that moved to a younger one, and keys that
 * expired after the snapshot. Never write it anew: a failure here means that users' data would no
 * longer open.
 */
class FormatThreeTest {
  private static final Path FIXTURE =
      Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-3");
  private static final SetTarget MINUTE = SetTarget.named("minute");
  private static final SetTarget WIDE = SetTarget.named("wide");

  @TempDir Path folder;
  private final TestTime time = new TestTime();
  private TestSets test;

  private void openAt(long millis) throws IOException {
    TestSets.copyFiles(FIXTURE, folder);
    time.pass(millis);
    test = new TestSets(TestSets.options(folder).time(time));
  }

  @AfterEach
  void close() {
    test.close();
  }

  @Test
  void itsSetsAndItsAnswerAreThereEvenIfTheClockIsBehind() throws IOException {
    openAt(0);

    assertThat(get(test.sets.list()))
        .map(set -> set.name() + " " + set.definition().inWords())
        .containsExactly(
            "default key_bits=64 capacity=1000 fixed=false key_type=integer scheme=iceberg bucket_slots=0",
            "minute key_bits=16 capacity=10 fixed=false key_type=integer scheme=iceberg bucket_slots=0 expire_after_seconds=60 generations=4",
            "wide key_bits=128 capacity=10 fixed=true key_type=integer scheme=iceberg bucket_slots=0 expire_after_seconds=100 generations=3 shard=1/2 group_id=0000000000000007");
    assertThat(test.sortedKeys(MINUTE)).containsExactly(3, 4, 5);
    assertThat(test.send(TestSets.request(new WriteId("a", 1, 0), MINUTE, FIND_OR_PUT, 4, 3, 5)))
        .containsExactly(PUT, FOUND, PUT);
  }

  @Test
  void itsKeysExpireWhenTheyWouldHave() throws IOException {
    openAt(104_999);

    assertThat(test.sortedKeys(MINUTE)).containsExactly(3, 4, 5);
    time.pass(1);
    assertThat(test.sortedKeys(MINUTE)).containsExactly(4, 5);
    time.pass(45_000);
    assertThat(test.sortedKeys(MINUTE)).isEmpty();
    time.pass(49_999);
    assertThat(test.sortedKeys(WIDE)).containsExactly(9);
    time.pass(1);
    assertThat(test.sortedKeys(WIDE)).isEmpty();
  }
}
