package dev.floe.flink;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.v1.KeyType;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.SimpleStringEncoder;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.ExternalizedCheckpointRetention;
import org.apache.flink.configuration.RestOptions;
import org.apache.flink.configuration.RestartStrategyOptions;
import org.apache.flink.configuration.StateRecoveryOptions;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.connector.file.sink.FileSink;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.filesystem.rollingpolicies.OnCheckpointRollingPolicy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Whole jobs on a MiniCluster, into a sink that commits files at checkpoints. */
class ExactlyOnceTest extends FloeTest {
  private static final int RECORDS = 20_000;
  private static final int RECORDS_PER_CHECKPOINT = 2000;

  /** Records that each fail the job once, after they have passed the deduplicator. */
  private static final Set<Long> TRAPS = ConcurrentHashMap.newKeySet();

  @TempDir Path folder;

  /** A record is its number. New keys keep coming to the end, among repeats of all ages. */
  private static long keyOf(long record) {
    return new SplittableRandom(record).nextLong(record + 1);
  }

  private static List<Long> firstRecords() {
    Set<Long> keys = new HashSet<>();
    return LongStream.range(0, RECORDS).filter(record -> keys.add(keyOf(record))).boxed().toList();
  }

  @Test
  void firstRecordsAreCommittedOnceThroughFailuresAndRescaling() throws Exception {
    List<Long> expected = firstRecords();
    for (long after : new long[] {5000, 9000, 15_000}) {
      TRAPS.add(expected.stream().filter(record -> record > after).findFirst().orElseThrow());
    }

    // The job restarts by itself from the first trap, and the second ends it.
    assertThatThrownBy(() -> run(2, configuration(1))).hasStackTraceContaining("trapped");
    assertThat(committed()).isNotEmpty().isSubsetOf(expected).hasSizeLessThan(expected.size());
    assertThat(seen.info().getSize()).isPositive();

    run(3, configuration(1).set(StateRecoveryOptions.SAVEPOINT_PATH, latestCheckpoint()));

    assertThat(TRAPS).isEmpty();
    assertThat(committed()).isEqualTo(expected);
    assertThat(seen.info().getSize()).isEqualTo(expected.size());
  }

  @Test
  void boundedJobLeavesItsTextsForTheNextOne() throws Exception {
    client.create("words", SPEC.toBuilder().setKeyType(KeyType.KEY_TYPE_TEXT).build());

    assertThat(firstWords("words", "to", "be", "or", "not", "to", "be"))
        .containsExactlyInAnyOrder("to", "be", "or", "not");
    assertThat(firstWords("words", "be", "quick")).containsExactly("quick");
  }

  @Test
  void fullSetFailsTheJob() {
    client.create(
        "small", SPEC.toBuilder().setKeyType(KeyType.KEY_TYPE_TEXT).setFixed(true).build());
    String[] words = LongStream.range(0, 5000).mapToObj(Long::toString).toArray(String[]::new);

    assertThatThrownBy(() -> firstWords("small", words)).hasStackTraceContaining("is FULL");
  }

  private List<String> firstWords(String setName, String... words) throws Exception {
    Configuration configuration =
        configuration(0).set(CheckpointingOptions.CHECKPOINTING_INTERVAL, Duration.ofSeconds(2));
    StreamExecutionEnvironment env =
        StreamExecutionEnvironment.createLocalEnvironment(2, configuration);
    var firsts =
        Deduplicator.of(address, setName).byText(env.fromData(words), word -> word).collectAsync();
    env.execute();
    List<String> result = new ArrayList<>();
    firsts.forEachRemaining(result::add);
    return result;
  }

  private Configuration configuration(int restarts) {
    return new Configuration()
        .set(RestOptions.BIND_ADDRESS, "127.0.0.1")
        .set(RestOptions.BIND_PORT, "0")
        .set(CheckpointingOptions.CHECKPOINTING_INTERVAL, Duration.ofMillis(100))
        // Every job here needs checkpoints to end, so one that is lost must make way for the next.
        .set(CheckpointingOptions.CHECKPOINTING_TIMEOUT, Duration.ofSeconds(20))
        .set(CheckpointingOptions.TOLERABLE_FAILURE_NUMBER, 100)
        .set(
            CheckpointingOptions.CHECKPOINTS_DIRECTORY,
            folder.resolve("checkpoints").toUri().toString())
        .set(
            CheckpointingOptions.EXTERNALIZED_CHECKPOINT_RETENTION,
            ExternalizedCheckpointRetention.RETAIN_ON_CANCELLATION)
        .set(RestartStrategyOptions.RESTART_STRATEGY, "fixed-delay")
        .set(RestartStrategyOptions.RESTART_STRATEGY_FIXED_DELAY_ATTEMPTS, restarts)
        .set(RestartStrategyOptions.RESTART_STRATEGY_FIXED_DELAY_DELAY, Duration.ZERO);
  }

  private void run(int parallelism, Configuration configuration) throws Exception {
    StreamExecutionEnvironment env =
        StreamExecutionEnvironment.createLocalEnvironment(parallelism, configuration);
    env.getConfig().enableObjectReuse();
    DataGeneratorSource<Long> numbers =
        new DataGeneratorSource<>(
            number -> number,
            RECORDS,
            RateLimiterStrategy.perCheckpoint(RECORDS_PER_CHECKPOINT),
            Types.LONG);
    DataStream<Long> records =
        env.fromSource(numbers, WatermarkStrategy.noWatermarks(), "numbers")
            .setParallelism(1)
            .uid("numbers");
    Deduplicator.of(address, "seen")
        .withBatching(100, Duration.ofMillis(5))
        .byKey(records, ExactlyOnceTest::keyOf)
        .uid("dedupe")
        .map(ExactlyOnceTest::springTrap)
        .sinkTo(
            FileSink.forRowFormat(
                    new org.apache.flink.core.fs.Path(folder.resolve("out").toUri()),
                    new SimpleStringEncoder<Long>())
                .withRollingPolicy(OnCheckpointRollingPolicy.build())
                .build())
        .uid("files");
    env.execute();
  }

  private static Long springTrap(Long record) {
    if (TRAPS.remove(record)) {
      throw new IllegalStateException("trapped at record " + record);
    }
    return record;
  }

  /** Flink may still be deleting other checkpoints, so their folders are not entered. */
  private String latestCheckpoint() throws IOException {
    try (Stream<Path> jobs = Files.list(folder.resolve("checkpoints"));
        Stream<Path> checkpoints = Files.list(jobs.findAny().orElseThrow())) {
      return checkpoints
          .filter(dir -> Files.exists(dir.resolve("_metadata")))
          .max(Comparator.comparing(dir -> Long.valueOf(dir.getFileName().toString().substring(4))))
          .orElseThrow()
          .toUri()
          .toString();
    }
  }

  /** The records in committed files, sorted. Files that are not committed start with a dot. */
  private List<Long> committed() throws IOException {
    List<Long> records = new ArrayList<>();
    try (Stream<Path> files = Files.walk(folder.resolve("out"))) {
      for (Path file : files.filter(f -> f.getFileName().toString().startsWith("part-")).toList()) {
        Files.readAllLines(file).forEach(line -> records.add(Long.valueOf(line)));
      }
    }
    records.sort(null);
    return records;
  }
}
