package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.Batch;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import java.io.IOException;
import java.nio.file.Path;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens a folder that format 5 wrote. It has a set of each type of value, and values and kept
 * answers both in its snapshot and in its log. Never write it anew: a failure here means that
 * users' data would no longer open.
 */
class FormatFiveTest {
  private static final Path FIXTURE =
      Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-5");
  private static final SetTarget COUNTS = SetTarget.named("counts");
  private static final SetTarget GIVEN = SetTarget.named("given");
  private static final SetTarget IDS = SetTarget.named("ids");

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

  private LongStream values(Request request, long[] given, boolean replace) {
    Batch answered = get(test.answer(test.valued(request, given, replace)));
    return IntStream.range(0, answered.size()).mapToLong(answered.values()::get);
  }

  @Test
  void itsSetsHaveTheirValues() {
    assertThat(get(test.sets.list()))
        .map(set -> set.name() + " " + set.stats().size() + " " + set.definition().table().values())
        .containsExactly(
            "counts 2 ValueSpec[kind=count, bits=16]",
            "default 0 null",
            "given 2 ValueSpec[kind=given, bits=64]",
            "ids 3 ValueSpec[kind=id, bits=8]");
    assertThat(values(TestSets.request(COUNTS, FIND, 1, 2, 3), null, false))
        .containsExactly(303L, 0L, 1L);
    assertThat(values(TestSets.request(GIVEN, FIND, 1, 2), null, false)).containsExactly(-1L, 9L);
    assertThat(values(TestSets.request(IDS, FIND_OR_PUT, 4, 5, 6, 7), null, false))
        .containsExactly(2L, 1L, 0L, 3L);
  }

  @Test
  void itsAnswersAreThere() {
    Request inSnapshot = TestSets.request(new WriteId("a", 1, 0), COUNTS, FIND_OR_PUT, 1, 2, 1);
    Request inLog = TestSets.request(new WriteId("a", 2, 0), COUNTS, FIND_OR_PUT, 3, 1);
    Request replacing = TestSets.request(new WriteId("a", 3, 0), GIVEN, FIND_OR_PUT, 2);

    assertThat(values(inSnapshot, new long[] {300, 5, 2}, false)).containsExactly(300L, 5L, 302L);
    assertThat(values(inLog, null, false)).containsExactly(1L, 303L);
    assertThat(values(replacing, new long[] {9}, true)).containsExactly(9L);
    assertThat(test.meter("floe.retry.replays")).isEqualTo(3);
  }
}
