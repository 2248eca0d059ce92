package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;
import static org.awaitility.Awaitility.await;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetLabels;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.catalog.ShardPlace;
import dev.floe.server.coalescer.Request;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.journal.BackupTools.Item;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.storage.BackupFile.UnreadableException;
import dev.floe.server.storage.Disk;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.ValueModel;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValueSpec.Kind;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntConsumer;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class BackupTest {
  private static final Path RESOURCES =
      Path.of(System.getProperty("floe.root"), "server/src/test/resources");
  private static final Path NAME = Path.of("monday.floe");
  private static final SetDefinition PLAIN = SetDefinition.integers(64, 1000);

  /** Enough for many portions, so that a test can act between them. */
  private static final int MANY = 400_000;

  @TempDir Path root;
  private final TestTime time = new TestTime();
  private final TestSets live = new TestSets(TestSets.options().time(time));
  private final List<TestSets> opened = new ArrayList<>(List.of(live));

  @AfterEach
  void close() {
    opened.forEach(TestSets::close);
    opened.forEach(each -> assertThat(each.faults).isEmpty());
  }

  private TestSets open(Path folder) {
    opened.add(new TestSets(TestSets.options(folder).time(time)));
    return opened.get(opened.size() - 1);
  }

  private byte[] backUp(TestSets from) {
    return backUp(from, piece -> {});
  }

  /** Piece 0 is the header, and by piece 1 the first set is being read. */
  private byte[] backUp(TestSets from, IntConsumer afterPiece) {
    ByteArrayOutputStream file = new ByteArrayOutputStream();
    try (BackupStream stream = get(from.sets.backUp())) {
      int number = 0;
      while (!stream.finished()) {
        file.writeBytes(get(stream.next()));
        afterPiece.accept(number++);
      }
    }
    return file.toByteArray();
  }

  private static byte[] backUp(Path folder) throws IOException {
    ByteArrayOutputStream file = new ByteArrayOutputStream();
    BackupTools.backUp(folder, file, tornTail -> {});
    return file.toByteArray();
  }

  private static void restore(byte[] backup, Path folder) throws IOException {
    BackupTools.restore(new ByteArrayInputStream(backup), NAME, folder, TestSets.FAST_DISK);
  }

  private TestSets restore(byte[] backup) throws IOException {
    Path folder = root.resolve("restored" + opened.size());
    restore(backup, folder);
    return open(folder);
  }

  private static void put(TestSets to, SetTarget set, long... keys) {
    ValueSpec values = to.sets.valuesOf(set.name());
    boolean given = values != null && values.kind() == Kind.GIVEN;
    to.send(to.valued(request(set, FIND_OR_PUT, keys), given ? keys : null, false));
  }

  /** All that a restore has to keep. */
  private static Map<String, List<Object>> contents(TestSets test) {
    Map<String, List<Object>> contents = new TreeMap<>();
    for (SetDescription set : get(test.sets.list())) {
      ValueSpec values = set.definition().table().values();
      Map<Object, Long> entries =
          test.exportedEntries(
              SetTarget.named(set.name()), new ValueModel(values == null ? 0 : values.bytes()));
      assertThat(set.stats().size()).isEqualTo(entries.size());
      String spec = set.definition().inWords().replaceAll(" group_id=.*", "");
      contents.put(set.name(), List.of(spec, set.definition().labels(), entries));
    }
    return contents;
  }

  private void fillWithEveryKind(TestSets test) {
    Map<String, SetDefinition> kinds =
        Map.of(
            "counts", PLAIN.valued(Kind.COUNT, 16).labelled(new SetLabels(Map.of("by", "é"))),
            "ids", PLAIN.valued(Kind.ID, 32),
            "given", PLAIN.valued(Kind.GIVEN, 64),
            "wide", SetDefinition.integers(200, 1000),
            "cuckoo", SetDefinition.of(Scheme.CUCKOO, 37, 900, true, 0, false, null),
            "recent", PLAIN.expiring(60, 2));
    kinds.forEach((name, definition) -> put(test, test.create(name, definition), range(0, 300)));
    time.pass(30_000);
    kinds.keySet().forEach(name -> put(test, SetTarget.named(name), range(200, 500)));
    for (String name : List.of("counts", "wide", "recent")) {
      test.send(test.valued(request(SetTarget.named(name), REMOVE, 7, 450), null, false));
    }
  }

  @Test
  void aServerWithNoFolderComesBackWithSpecsValuesAndExpiry() throws IOException {
    fillWithEveryKind(live);

    TestSets restored = restore(backUp(live));

    assertThat(contents(restored)).isEqualTo(contents(live));
    time.pass(60_000);
    assertThat(restored.send(SetTarget.named("recent"), FIND, 0, 499))
        .containsExactly(ABSENT, FOUND);
    assertThat(contents(restored)).isEqualTo(contents(live));
  }

  @Test
  void aFolderIsBackedUpWithoutItsDeadSetsAndStaysAsItIs() throws IOException {
    Path folder = root.resolve("data");
    TestSets stored = open(folder);
    fillWithEveryKind(stored);
    put(stored, DEFAULT, range(0, 100_000));
    get(stored.sets.clear(DEFAULT, () -> false));
    var expected = contents(stored);
    assertThatThrownBy(() -> backUp(folder)).hasMessageContaining("in use by another floe");
    stored.close();
    var files = TestSets.contents(folder);

    byte[] backup = backUp(folder);

    assertThat(TestSets.contents(folder)).isEqualTo(files);
    assertThat(backup).hasSizeLessThan(100_000);
    assertThat(contents(restore(backup))).isEqualTo(expected);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4, 5})
  void soIsAFolderOfEveryFormat(int format) throws IOException {
    Path folder = Files.createDirectory(root.resolve("old"));
    TestSets.copyFiles(RESOURCES.resolve("format-" + format), folder);

    byte[] backup = backUp(folder);

    assertThat(contents(restore(backup))).hasSizeGreaterThan(1).isEqualTo(contents(open(folder)));
  }

  /** Never write the fixture anew: a failure here means that users' backups are lost. */
  @Test
  void aBackupOfFormatFiveIsRestored() throws IOException {
    fillWithEveryKind(live);
    put(live, live.create("shard", shardOf(0x1234_5678_9abc_def0L)), 1, 2, 3);

    TestSets restored = restore(Files.readAllBytes(RESOURCES.resolve("backup-5.floe")));

    assertThat(contents(restored)).isEqualTo(contents(live));
    assertThat(groupOf(restored)).isEqualTo(0xb06b_d031_38e3_58b9L);
  }

  @Test
  void oldIdsAndOldAnswersAreGone() throws IOException {
    Path folder = root.resolve("data");
    TestSets stored = open(folder);
    SetTarget pinned = stored.create("seen", PLAIN);
    Request write = request(new WriteId("a", 1, 0), pinned, FIND_OR_PUT, 1);
    stored.send(write);
    byte[] online = backUp(stored);
    stored.close();

    for (byte[] backup : List.of(online, backUp(folder))) {
      TestSets restored = restore(backup);
      assertFails(restored.submit(write), Reason.ID_MISMATCH);
      assertThat(restored.send(SetTarget.named("seen"), FIND, 1)).containsExactly(FOUND);
    }
  }

  private static SetDefinition shardOf(long groupId) {
    return SetDefinition.of(Scheme.ICEBERG, 64, 100, false, 0, true, new ShardPlace(1, 3, groupId));
  }

  private static long groupOf(TestSets test) {
    return get(test.sets.get(SetTarget.named("shard"))).definition().shard().groupId();
  }

  /** The second group is the one whose successor would be 0. */
  @ParameterizedTest
  @ValueSource(longs = {1, 0x61c8_8647_61c8_8647L})
  void aShardGetsAnotherGroupOfItsFamilyAndAlwaysTheSame(long group) throws IOException {
    live.create("shard", shardOf(group));

    long next = groupOf(restore(backUp(live)));

    assertThat(next).isNotEqualTo(group).isEqualTo(groupOf(restore(backUp(live))));
    assertThat((int) (next ^ (next >>> 32))).isEqualTo((int) (group ^ (group >>> 32)));
  }

  @Test
  void anIdSetThatGrowsMeanwhileComesBackDense() throws IOException {
    SetTarget ids = live.create("a", PLAIN.valued(Kind.ID, 32));
    put(live, ids, range(0, MANY));

    TestSets restored =
        restore(
            backUp(
                live,
                piece -> put(live, ids, range(MANY + piece * 9000L, MANY + (piece + 1) * 9000L))));

    Map<Object, Long> entries = restored.exportedEntries(SetTarget.named("a"), new ValueModel(4));
    assertThat(entries.size()).isBetween(MANY, MANY + 9000);
    assertThat(LongStream.range(0, entries.size()).allMatch(id -> entries.get(id) == id)).isTrue();
    Request next = restored.valued(request(SetTarget.named("a"), FIND_OR_PUT, -1), null, false);
    assertThat(get(restored.answer(next)).values().get(0)).isEqualTo(entries.size());
  }

  @Test
  void aFixedSetWhoseKeysAreReplacedMeanwhileKeepsAllThatWereMet() throws IOException {
    SetTarget fixed =
        live.create("a", SetDefinition.of(Scheme.ICEBERG, 64, MANY, true, 0, false, null));
    put(live, fixed, range(0, MANY));
    long[] firstRead = Arrays.copyOf(live.exportedKeys(fixed), 20_000);

    TestSets restored =
        restore(
            backUp(
                live,
                piece -> {
                  if (piece == 1) {
                    live.send(fixed, REMOVE, firstRead);
                    put(live, fixed, range(MANY, MANY + firstRead.length));
                  }
                }));

    SetTarget set = SetTarget.named("a");
    long[] keys = restored.sortedKeys(set);
    assertThat(keys.length).isGreaterThan(MANY);
    assertThat(get(restored.sets.get(set)).stats().size()).isEqualTo(keys.length);
    assertThat(Arrays.copyOf(keys, MANY)).isEqualTo(range(0, MANY));
    assertThat(restored.send(set, FIND_OR_PUT, 1, -1)).containsExactly(FOUND, FULL);
    restored.send(set, REMOVE, firstRead);
    assertThat(restored.send(set, FIND_OR_PUT, -1)).containsExactly(PUT);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void noHalfOfASetThatIsClearedOrDroppedMeanwhileComesBack(boolean dropped) throws IOException {
    SetTarget set = live.create("a", PLAIN);
    put(live, set, range(0, MANY));
    put(live, DEFAULT, 1, 2);

    byte[] backup =
        backUp(
            live,
            piece -> {
              if (piece == 1) {
                get(dropped ? live.sets.drop(set, () -> false) : live.sets.clear(set, () -> false));
              }
            });

    assertThat(backup).hasSizeGreaterThan(100_000);
    assertThat(contents(restore(backup))).isEqualTo(contents(live));
  }

  @Test
  void aStalledBackupKeepsNoSetFromShrinkingAndEndsWhenItIsClosed() {
    put(live, DEFAULT, range(0, MANY));
    long before = live.engine.memory().usedBytes();

    try (BackupStream stalled = get(live.sets.backUp())) {
      get(stalled.next());
      get(stalled.next());
      live.send(DEFAULT, REMOVE, range(0, MANY));
      await().until(() -> live.engine.memory().usedBytes() < before / 4);
      assertThat(live.meter("floe.exports")).isOne();
    }

    await().until(() -> live.meter("floe.exports") == 0);
  }

  @Test
  void aLargeEmptyTableDoesNotKeepTheReaderWaiting() {
    live.create("large", SetDefinition.integers(64, 8_000_000));
    AtomicInteger pieces = new AtomicInteger();

    assertThat(backUp(live, piece -> pieces.incrementAndGet())).hasSizeLessThan(1000);
    assertThat(pieces).as("more than the header, the records and the end").hasValueGreaterThan(4);
  }

  @Test
  void checkingListsTheSets() throws IOException {
    put(live, live.create("a", PLAIN), 1, 2, 3);

    assertThat(BackupTools.check(new ByteArrayInputStream(backUp(live)), NAME).sets())
        .extracting(Item::name, Item::keys, Item::definition)
        .containsExactly(tuple("a", 3L, PLAIN), tuple("default", 0L, PLAIN));
  }

  @Test
  void everyCutAndEveryWrongByteIsNoticedAndLeavesNoFolder() throws IOException {
    put(live, DEFAULT, 1, 2, 3);
    byte[] whole = backUp(live);
    List<byte[]> bad = new ArrayList<>(List.of(Arrays.copyOf(whole, whole.length + 1)));
    for (int i = 0; i < whole.length; i++) {
      byte[] changed = whole.clone();
      changed[i] ^= 0x40;
      bad.addAll(List.of(changed, Arrays.copyOf(whole, i)));
    }
    Path folder = root.resolve("new");

    for (byte[] file : bad) {
      assertThatThrownBy(() -> restore(file, folder))
          .isInstanceOf(UnreadableException.class)
          .hasMessageContaining("monday.floe");
      assertThat(folder).doesNotExist();
    }
  }

  @Test
  void aSnapshotIsNoBackup() throws IOException {
    Path fixture = RESOURCES.resolve("format-5");
    String snapshot =
        TestSets.names(fixture).stream().filter(name -> name.endsWith("shot")).findAny().get();

    assertThatThrownBy(() -> restore(Files.readAllBytes(fixture.resolve(snapshot))))
        .hasMessageContaining("does not start like a backup");
  }

  @Test
  void onlyAnEmptyFolderOrANewVolumeIsFilled() throws IOException {
    Path volume = Files.createDirectories(root.resolve("volume/lost+found")).getParent();
    byte[] backup = backUp(live);

    assertThatThrownBy(() -> restore(Arrays.copyOf(backup, 50), volume))
        .isInstanceOf(UnreadableException.class);
    assertThat(TestSets.names(volume)).containsExactly("lost+found");
    restore(backup, volume);
    List<String> files = TestSets.names(volume);
    assertThatThrownBy(() -> restore(backup, volume)).hasMessageContaining("is not empty");
    assertThat(TestSets.names(volume)).isEqualTo(files);
  }

  @Test
  void noServerOpensWhatAKilledRestoreLeaves() throws IOException {
    Path folder = root.resolve("new");
    Path killed = Files.createDirectory(root.resolve("killed"));
    Disk failing =
        new Disk() {
          @Override
          public void write(Path file, FileChannel channel, ByteBuffer bytes, long offset)
              throws IOException {
            if (file.endsWith("partial.snapshot")) {
              if (TestSets.names(killed).isEmpty()) {
                TestSets.copyFiles(folder, killed);
              }
              throw new IOException("No space left on device");
            }
            Disk.super.write(file, channel, bytes, offset);
          }
        };
    put(live, DEFAULT, range(0, 100_000));
    var in = new ByteArrayInputStream(backUp(live));

    assertThatThrownBy(() -> BackupTools.restore(in, NAME, folder, failing))
        .isNotInstanceOf(UnreadableException.class)
        .hasMessageContaining("No space left");

    assertThat(folder).doesNotExist();
    assertThatThrownBy(() -> open(killed)).hasMessageContaining("snapshot is missing");
  }
}
