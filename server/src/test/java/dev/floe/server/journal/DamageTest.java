package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.floe.server.coalescer.Request;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.storage.Disk;
import dev.floe.server.storage.StorageException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Real files, cut and damaged in every place. */
class DamageTest {
  private static final String LOG_1 = "floe-0000000001.log";
  private static final int SEAL_BYTES = 16;

  @TempDir Path folder;

  private static Request write(int index) {
    return request(
        new WriteId("c", index, 0), DEFAULT, FIND_OR_PUT, range(3L * index, 3L * index + 3));
  }

  /** Makes a log with three writes, and returns its length before the first and after each. */
  private int[] writeLog() throws IOException {
    int[] ends = new int[4];
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      get(test.sets.list());
      for (int i = 0; i < ends.length; i++) {
        if (i > 0) {
          test.send(write(i - 1));
        }
        ends[i] = (int) Files.size(folder.resolve(LOG_1));
      }
    }
    return ends;
  }

  /** Leaves snapshot 2, with keys 0 to 9, and log 2, with key 10. */
  private void writeSnapshot() {
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      test.send(DEFAULT, FIND_OR_PUT, range(0, 1000));
      test.send(DEFAULT, REMOVE, range(10, 1000));
    }
    try (TestSets test = new TestSets(TestSets.options(folder).snapshotSlackBytes(1000))) {
      test.awaitSnapshots(1);
      test.send(DEFAULT, FIND_OR_PUT, 10);
    }
  }

  private void assertRefused(String... words) throws IOException {
    Map<String, String> before = TestSets.contents(folder);
    assertThatThrownBy(() -> new TestSets(TestSets.options(folder)).close())
        .cause()
        .isInstanceOf(StorageException.class)
        .hasMessageContainingAll(words);
    assertThat(TestSets.contents(folder)).isEqualTo(before);
  }

  /** The writes that are there are whole, the others are gone, and the log can be continued. */
  private void assertOpensWith(int writes) {
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      assertThat(test.sortedKeys(DEFAULT)).containsExactly(range(0, 3L * writes));
      for (int i = 0; i < 3; i++) {
        assertThat(test.send(write(i))).containsExactly(PUT, PUT, PUT);
      }
    }
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      assertThat(test.sortedKeys(DEFAULT)).containsExactly(range(0, 9));
    }
  }

  @Test
  void aLogCutAtAnyByteOpensWithTheWholeRequestsBeforeTheCut() throws IOException {
    int[] ends = writeLog();
    byte[] log = Files.readAllBytes(folder.resolve(LOG_1));
    for (int length = ends[0] - SEAL_BYTES; length <= log.length; length++) {
      Files.write(folder.resolve(LOG_1), Arrays.copyOf(log, length));
      int cut = length;
      assertOpensWith(
          (int) Arrays.stream(ends).skip(1).filter(end -> end - SEAL_BYTES <= cut).count());
    }
  }

  @Test
  void aHoleInTheUnsyncedGroupIsATornTailEvenIfGoodRecordsFollow() throws IOException {
    int groupStart;
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      test.send(write(0));
      groupStart = (int) Files.size(folder.resolve(LOG_1));
      test.together(test::submit, write(1), write(2)).forEach(TestSets::get);
    }
    byte[] log = Files.readAllBytes(folder.resolve(LOG_1));
    for (int hole : new int[] {groupStart - SEAL_BYTES, groupStart, groupStart + 8}) {
      byte[] torn = Arrays.copyOf(log, log.length - SEAL_BYTES);
      Arrays.fill(torn, hole, hole + 8, (byte) 0);
      Files.write(folder.resolve(LOG_1), torn);
      assertOpensWith(1);
    }
  }

  @Test
  void zerosOrGarbageAfterTheEndAreDropped() throws IOException {
    writeLog();
    byte[] log = Files.readAllBytes(folder.resolve(LOG_1));
    byte[] garbage = new byte[600_000];
    new SplittableRandom(1).nextBytes(garbage);
    for (byte[] tail : List.of(new byte[600_000], garbage)) {
      Files.write(
          folder.resolve(LOG_1),
          ByteBuffer.allocate(log.length + tail.length).put(log).put(tail).array());
      assertOpensWith(3);
      assertThat(folder.resolve(LOG_1)).hasBinaryContent(log);
    }
  }

  @Test
  void aFlippedBitAnywhereInTheSyncedLogStopsStartUp() throws IOException {
    int[] ends = writeLog();
    Files.delete(folder.resolve("lock")); // As in a restored backup; a refusal must not leave one.
    byte[] log = Files.readAllBytes(folder.resolve(LOG_1));
    for (int at = 0; at < log.length - SEAL_BYTES; at++) {
      byte[] damaged = log.clone();
      damaged[at] ^= (byte) (1 << (at % 8));
      Files.write(folder.resolve(LOG_1), damaged);
      assertRefused(LOG_1, at >= ends[2] ? "at offset " + ends[2] + ":" : "at offset ");
    }
  }

  @Test
  void aSnapshotThatIsCutOrDamagedAnywhereStopsStartUp() throws IOException {
    writeSnapshot();
    Path file = folder.resolve("floe-0000000002.snapshot");
    byte[] snapshot = Files.readAllBytes(file);
    for (int at = 0; at < snapshot.length; at++) {
      byte[] damaged = snapshot.clone();
      damaged[at] ^= (byte) (1 << (at % 8));
      for (byte[] bytes : List.of(damaged, Arrays.copyOf(snapshot, at))) {
        Files.write(file, bytes);
        assertRefused(file.toString(), "at offset ");
      }
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"floe-0000000002.snapshot", "floe-0000000002.log"})
  void aMissingFileStopsStartUp(String name) throws IOException {
    writeSnapshot();
    Files.delete(folder.resolve(name));
    assertRefused(name + " is missing");
  }

  @Test
  void aLogThatIsNotTheNewestMayNotBeCut() throws IOException {
    int[] ends = writeLog();
    Disk noSnapshots =
        new Disk() {
          @Override
          public void sync(Path file, FileChannel channel) throws IOException {
            if (file.endsWith("partial.snapshot")) {
              throw new IOException("No space left on device");
            }
          }
        };
    try (TestSets test =
        new TestSets(TestSets.options(folder).snapshotSlackBytes(-1_000_000), noSnapshots)) {
      await().atMost(Duration.ofMinutes(1)).until(() -> !test.faults.isEmpty());
    }
    assertThat(TestSets.names(folder)).containsExactly(LOG_1, "floe-0000000002.log", "lock");
    assertOpensWith(3);
    Files.write(
        folder.resolve(LOG_1), Arrays.copyOf(Files.readAllBytes(folder.resolve(LOG_1)), ends[2]));
    assertRefused(LOG_1, "at offset " + ends[2]);
  }

  @Test
  void aNewerFormatIsRefusedAsSuch() throws IOException {
    writeLog();
    byte[] log = Files.readAllBytes(folder.resolve(LOG_1));
    log[8] = 99;
    Files.write(folder.resolve(LOG_1), log);
    assertRefused(LOG_1, "format 99", "newer Floe");
  }

  @Test
  void aReaderPassesOverATornTailAndLeavesIt() throws IOException {
    int[] ends = writeLog();
    byte[] log = Files.readAllBytes(folder.resolve(LOG_1));
    Files.write(folder.resolve(LOG_1), Arrays.copyOf(log, ends[2] + 5));
    Files.writeString(folder.resolve("partial.snapshot"), "left over");
    Map<String, String> before = TestSets.contents(folder);

    try (TestSets test = new TestSets(TestSets.options(folder).readOnly(true))) {
      assertThat(test.sortedKeys(DEFAULT)).containsExactly(range(0, 6));
      assertThat(test.sets.folderState().tornTail()).contains("5 bytes at offset " + ends[2]);
      assertThatThrownBy(() -> new TestSets(TestSets.options(folder)))
          .hasMessageContaining("in use");
    }
    assertThat(TestSets.contents(folder)).isEqualTo(before);
  }

  @Test
  void aWriteToAFolderThatIsOnlyReadIsNeverAnswered() throws IOException {
    writeLog();

    try (TestSets test = new TestSets(TestSets.options(folder).readOnly(true))) {
      assertThatThrownBy(() -> test.send(DEFAULT, FIND_OR_PUT, 100))
          .hasMessageContaining("only for reading");
    }
    assertOpensWith(3);
  }

  @Test
  void aSecondServerIsRefusedUntilTheFirstStops() throws IOException {
    try (TestSets first = new TestSets(TestSets.options(folder))) {
      first.send(write(0));
      assertRefused(folder + " is in use");
      first.send(write(1));
    }
    assertOpensWith(2);
  }

  @Test
  void aFileInPlaceOfTheFolderGetsAClearLine() throws IOException {
    Path file = Files.createFile(folder.resolve("file"));
    assertThatThrownBy(() -> new TestSets(TestSets.options(file.resolve("data"))).close())
        .hasMessageContaining(file + " is not a folder");
  }
}
