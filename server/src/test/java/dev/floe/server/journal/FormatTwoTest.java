package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.Export;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.Model;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens a folder that format 2 wrote. It has wide sets in its snapshot and in its log, keys that
 * were stored narrower than their set, and a table that shrank. Never write it anew: a failure here
 * means that users' data would no longer open.
 */
class FormatTwoTest {
  private static final Path FIXTURE =
      Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-2");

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

  private List<String> hexKeys(String set) {
    List<String> keys = new ArrayList<>();
    try (Export export = get(test.sets.export(SetTarget.named(set)))) {
      while (!export.finished()) {
        Model.values(get(export.next())).forEach(key -> keys.add(((BigInteger) key).toString(16)));
      }
    }
    return keys;
  }

  @Test
  void itsSetsAreThere() {
    assertThat(get(test.sets.list()))
        .map(set -> set.name() + " " + set.definition().inWords())
        .containsExactly(
            "default key_bits=64 capacity=1000 fixed=false key_type=integer scheme=iceberg bucket_slots=0",
            "digests key_bits=256 capacity=10 fixed=true key_type=integer scheme=iceberg bucket_slots=16",
            "shrunk key_bits=12 capacity=10 fixed=false key_type=integer scheme=iceberg bucket_slots=8",
            "texts key_bits=96 capacity=10 fixed=false key_type=text scheme=iceberg bucket_slots=0");
    assertThat(hexKeys("digests")).containsExactlyInAnyOrder("f".repeat(64), "7");
    assertThat(hexKeys("texts")).containsExactly("ffffffff0000000000000001");
    assertThat(test.sortedKeys(SetTarget.named("shrunk"))).containsExactly(0, 1);
    assertThat(get(test.sets.get(SetTarget.named("shrunk"))).stats().capacity()).isLessThan(200);
    assertThat(test.sortedKeys(DEFAULT)).containsExactly(0);
  }

  @Test
  void itsAnswerIsThere() {
    Request texts =
        new Request(
            SetTarget.named("texts"),
            FIND_OR_PUT,
            false,
            KeyBatch.of(5, 5),
            64,
            true,
            null,
            new WriteId("a", 1, 0),
            () -> false);

    assertThat(test.send(texts)).containsExactly(PUT, FOUND);
  }
}
