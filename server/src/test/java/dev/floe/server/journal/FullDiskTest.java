package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.ValueSpec.Kind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FullDiskTest {
  private static final long DISK_BYTES = 12 << 20;
  private static final int BATCH = 10_000;

  @TempDir Path folder;
  private final TestTime time = new TestTime();
  private SmallDisk disk;
  private TestSets test;
  private long nextKey;

  @BeforeEach
  void start() {
    disk = new SmallDisk(folder, DISK_BYTES);
    test = new TestSets(TestSets.options(folder).time(time), disk);
  }

  @AfterEach
  void stop() {
    test.close();
    assertThat(test.faults).isEmpty();
  }

  private void restart() {
    stop();
    test = new TestSets(TestSets.options(folder).time(time), disk);
  }

  /** Sends again what is worth it, as a client does. Returns null if the disk is full. */
  private byte[] send(Request request) {
    for (int attempt = 0; attempt < 3000; attempt++) {
      try {
        return test.send(test.valued(request, null, false));
      } catch (CompletionException e) {
        Reason reason = ((RefusedException) e.getCause()).reason();
        if (reason == Reason.DISK_FULL) {
          return null;
        }
        assertThat(reason).isEqualTo(Reason.OVERLOADED);
        Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(10));
      }
    }
    throw new AssertionError("the write is put off for ever");
  }

  private Request nextPut(SetTarget set) {
    return request(set, FIND_OR_PUT, range(nextKey, nextKey + BATCH));
  }

  /** Puts this many batches at most, and returns how many keys were taken. */
  private long fill(SetTarget set, int batches) {
    long first = nextKey;
    for (int i = 0; i < batches && send(nextPut(set)) != null; i++) {
      nextKey += BATCH;
    }
    return nextKey - first;
  }

  @Test
  void aRefusedWriteChangesNothingAndReadsGoOn() {
    long stored = fill(DEFAULT, 1000);

    assertThat(stored * Long.BYTES)
        .as("half of the disk, less the margin")
        .isBetween(7L << 19, 4L << 20);
    assertThat(test.meter("floe.storage.live.bytes") / test.meter("floe.storage.live.limit.bytes"))
        .isBetween(0.95, 1.0);
    for (int run = 0; run < 2; run++) {
      assertFails(test.submit(nextPut(DEFAULT)), Reason.DISK_FULL, "nearly full", "drop or clear");
      assertThat(test.send(DEFAULT, FIND, stored - 1, stored)).containsExactly(FOUND, ABSENT);
      assertThat(get(test.sets.get(DEFAULT)).stats().size()).isEqualTo(stored);
      assertThat(test.meter("floe.refusals", "reason", "disk_full")).isPositive();
      restart();
    }
  }

  @Test
  void aResendStillGetsItsAnswer() {
    Request first = request(new WriteId("a", 1, 0), DEFAULT, FIND_OR_PUT, range(-BATCH, 0));
    test.send(first);
    fill(DEFAULT, 1000);

    assertThat(test.send(first)).containsOnly(PUT);
  }

  @Test
  void droppingTheSmallerSetGivesBackAllOfItsRoom() {
    SetTarget small = test.create("small", SetDefinition.integers(64, 1000));
    long dropped = fill(small, 10);
    fill(DEFAULT, 1000);
    restart();

    get(test.sets.drop(small, () -> false));

    assertThat(fill(DEFAULT, 1000)).isBetween(dropped * 8 / 10, dropped + BATCH);
  }

  @Test
  void aLargeWriteThatFitsOnlyAfterASnapshotWaitsForOne() {
    SetTarget small = test.create("small", SetDefinition.integers(64, 1000));
    fill(small, 20);
    get(test.sets.drop(small, () -> false));

    assertThat(send(request(DEFAULT, FIND_OR_PUT, range(0, 420_000)))).containsOnly(PUT);
    assertThat(test.meter("floe.snapshot")).isOne();
  }

  @Test
  void aDropIsNotAdvisedWhereOneMayFreeNothing() {
    fill(DEFAULT, 40);
    disk.leave(0);
    restart();

    assertFails(test.submit(nextPut(DEFAULT)), Reason.DISK_FULL, "of their 3 remain");
  }

  @Test
  void aWriteThatFailsJustBeforeRoomIsMadeIsNoFault() {
    AtomicBoolean failing = new AtomicBoolean();
    disk =
        new SmallDisk(folder, DISK_BYTES) {
          @Override
          public void write(Path file, FileChannel channel, ByteBuffer bytes, long offset)
              throws IOException {
            if (failing.getAndSet(false)) {
              throw new IOException("No space left on device");
            }
            super.write(file, channel, bytes, offset);
          }
        };
    restart();
    failing.set(true);

    assertThat(send(nextPut(DEFAULT))).containsOnly(PUT);
  }

  @Test
  void removalsMakeRoom() {
    long stored = fill(DEFAULT, 1000);

    for (long key = 0; key < stored; key += BATCH) {
      assertThat(send(request(DEFAULT, REMOVE, range(key, key + BATCH)))).containsOnly(REMOVED);
    }

    assertThat(fill(DEFAULT, 1000)).isGreaterThan(stored * 9 / 10);
  }

  @Test
  void expiryMakesRoom() {
    SetTarget recent = test.create("recent", SetDefinition.integers(64, 1000).expiring(60, 1));
    long stored = fill(recent, 1000);

    time.pass(120_000);

    await().until(() -> send(nextPut(recent)) != null);
    assertThat(fill(recent, 1000)).isGreaterThan(stored * 9 / 10);
  }

  @Test
  void countsThatKeepChangingNeverFillADiskThatTheyFit() {
    SetTarget counts =
        test.create("counts", SetDefinition.integers(64, 1000).valued(Kind.COUNT, 0));

    for (int round = 0; round < 5; round++) { // Each logs 2.4 MB.
      nextKey = 0;
      assertThat(fill(counts, 20)).isEqualTo(20 * BATCH);
    }
    assertThat(test.meter("floe.snapshot")).isPositive();
  }

  @Test
  void whenAnotherProgramTakesTheLastByteSetsCanStillBeDroppedAndCleared() {
    SetTarget other = test.create("other", SetDefinition.integers(64, 1000).expiring(60, 1));
    long stored = fill(DEFAULT, 20);
    disk.leave(0);
    restart();

    disk.leave(0);
    assertThat(send(nextPut(DEFAULT))).isNull();
    assertThat(test.sortedKeys(DEFAULT)).hasSize((int) stored);
    get(test.sets.clear(other, () -> false));
    disk.leave(0);
    get(test.sets.drop(SetTarget.named("other"), () -> false));

    disk.giveBack();
    assertThat(send(nextPut(DEFAULT))).containsOnly(PUT);
    await().until(() -> folder.resolve("reserve").toFile().length() == 1 << 20);
  }

  @Test
  void onceTheReserveIsSpentEvenAClearIsRefused() {
    SetTarget other = test.create("other", SetDefinition.integers(64, 1000));
    fill(DEFAULT, 20);
    int clears = 0;
    for (; clears < 100; clears++) {
      disk.leave(0);
      if (get(
          test.sets.clear(SetTarget.named("other"), () -> false).handle((set, e) -> e != null))) {
        break;
      }
    }

    assertThat(clears).isBetween(20, 40);
    assertFails(test.sets.drop(other, () -> false), Reason.DISK_FULL, "spent its reserve");
  }

  @Test
  void aSnapshotThatLosesItsRoomIsGivenUpAndTakenLater() throws IOException {
    AtomicBoolean taken = new AtomicBoolean();
    disk =
        new SmallDisk(folder, DISK_BYTES) {
          @Override
          public void write(Path file, FileChannel channel, ByteBuffer bytes, long offset)
              throws IOException {
            if (file.endsWith("partial.snapshot") && !taken.getAndSet(true)) {
              leave(0);
            }
            super.write(file, channel, bytes, offset);
          }
        };
    restart();
    SetTarget small = test.create("small", SetDefinition.integers(64, 1000));
    long first = fill(small, 15);
    long stored = fill(DEFAULT, 1000);

    get(test.sets.drop(small, () -> false));
    stored += fill(DEFAULT, 1000);
    await().until(() -> taken.get() && !TestSets.names(folder).contains("partial.snapshot"));
    assertThat(test.meter("floe.snapshot")).isZero();
    disk.giveBack();
    test.awaitSnapshots(1);

    restart();
    assertThat(test.sortedKeys(DEFAULT)).isEqualTo(range(first, first + stored));
  }
}
