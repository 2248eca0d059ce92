package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens a folder that format 1 wrote. It has every kind of record and a torn tail. Never write it
 * anew: a failure here means that users' data would no longer open.
 */
class FormatOneTest {
  private static final Path FIXTURE =
      Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-1");
  private static final SetTarget TEXTS = SetTarget.named("texts");
  private static final SetTarget CLEARED = SetTarget.named("cleared");

  @TempDir Path folder;
  private TestSets test;

  @BeforeEach
  void open() throws IOException {
    TestSets.copyFiles(FIXTURE, folder);
    test = new TestSets(TestSets.options(folder));
  }

  @AfterEach
  void close() {
    test.close();
  }

  @Test
  void itsSetsAreThere() {
    assertThat(get(test.sets.list()))
        .map(set -> "%s %016x %s".formatted(set.name(), set.id(), set.definition().inWords()))
        .containsExactly(
            "cleared 57910a489d128229 key_bits=9 capacity=50 fixed=false key_type=integer scheme=iceberg bucket_slots=0",
            "default ec7c7ee4ea57aa8a key_bits=64 capacity=1000 fixed=false key_type=integer scheme=iceberg bucket_slots=0",
            "texts e71ae5f490491ae2 key_bits=37 capacity=100 fixed=true key_type=text scheme=cuckoo bucket_slots=16 shard=2/3 group_id=00000000000f10e5");
    assertThat(test.sortedKeys(DEFAULT)).containsExactly(-1, 0, 2, 3, 4, 5, 6, 7, 8, 9);
    assertThat(test.sortedKeys(TEXTS)).containsExactly(0x1f_ffff_ffffL);
    assertThat(test.sortedKeys(CLEARED)).containsExactly(511);
    assertThat(get(test.sets.get(DEFAULT)).stats().capacity()).isGreaterThanOrEqualTo(3000);
  }

  /**
   * A log keeps its format, so that an older Floe refuses the folder by name instead of misreading
   * it.
   */
  @Test
  void newRecordsGoToALogOfTheNewFormat() throws IOException {
    SetTarget wide = test.create("wide", SetDefinition.integers(128, 10));
    test.send(wide, FIND_OR_PUT, 1);
    test.close();

    assertThat(Files.readAllBytes(folder.resolve("floe-0000000002.log"))[8]).isEqualTo((byte) 1);
    assertThat(Files.readAllBytes(folder.resolve("floe-0000000003.log"))[8]).isEqualTo((byte) 5);
    test = new TestSets(TestSets.options(folder));
    assertThat(test.sortedKeys(wide)).containsExactly(1);
    assertThat(test.sortedKeys(CLEARED)).containsExactly(511);
  }

  @Test
  void itsAnswersAreThere() {
    assertThat(
            test.send(
                new Request(
                    TEXTS,
                    FIND_OR_PUT,
                    false,
                    KeyBatch.of(-1, -1),
                    0,
                    true,
                    null,
                    new WriteId("a", 5, 0),
                    () -> false)))
        .containsExactly(PUT, FOUND);
    assertThat(test.send(request(new WriteId("b", 1, 0), DEFAULT, REMOVE, 1, 1)))
        .containsExactly(REMOVED, ABSENT);
    assertFails(
        test.submit(request(new WriteId("a", 4, 0), DEFAULT, REMOVE, 2)),
        Reason.INVALID,
        "acknowledged");
  }
}
