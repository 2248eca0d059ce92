package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.ABSENT;
import static dev.floe.client.Outcome.FOUND;
import static dev.floe.client.Outcome.FULL;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.REMOVED;
import static dev.floe.client.Outcome.SKIPPED;
import static io.grpc.Status.Code.ALREADY_EXISTS;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.NOT_FOUND;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import dev.floe.server.FloeServer;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What holds however the client reaches its set. */
@ParameterizedClass
@EnumSource(FloeSetTest.Route.class)
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class FloeSetTest {
  enum Route {
    ONE_SERVER,
    THREE_SHARDS,
    SUPPLIED_CHANNEL
  }

  private final Cluster cluster = new Cluster();
  private FloeServer embedded;
  private Map<Route, FloeClient> clients;

  @Parameter Route route;

  @BeforeAll
  void start() throws IOException {
    for (int i = 0; i < 3; i++) {
      cluster.add(Cluster.options());
    }
    embedded = FloeServer.embedded(Cluster.options().build());
    clients =
        Map.of(
            Route.ONE_SERVER, cluster.client(0),
            Route.THREE_SHARDS, cluster.client(0, 1, 2),
            Route.SUPPLIED_CHANNEL, cluster.client(FloeClient.builder(embedded.channel())));
  }

  @AfterEach
  void dropTheSet() {
    if (client().list().stream().anyMatch(set -> set.getName().equals("s"))) {
      client().drop("s");
    }
  }

  @AfterAll
  void stop() {
    cluster.close();
    embedded.close();
  }

  private FloeClient client() {
    return clients.get(route);
  }

  private static SetSpec.Builder spec(int keyBits) {
    return SetSpec.newBuilder().setKeyBits(keyBits).setCapacity(1000);
  }

  private FloeSet create(SetSpec.Builder spec) {
    return client().create("s", spec.build());
  }

  private static long[] sortedExport(FloeSet set) {
    LongStream.Builder keys = LongStream.builder();
    long count = set.export(chunk -> Arrays.stream(chunk).forEach(keys));
    long[] sorted = keys.build().sorted().toArray();
    assertThat(count).isEqualTo(sorted.length);
    return sorted;
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 8, 9, 24, 32, 37, 48, 56, 57, 64})
  void edgeKeysOfEveryWidthComeBackAsTheyWent(int keyBits) {
    FloeSet set = create(spec(keyBits));
    long largest = -1L >>> (64 - keyBits);

    assertThat(set.findOrPut(largest, 0, largest).asList()).containsExactly(PUT, PUT, FOUND);
    assertThat(sortedExport(set)).containsExactlyInAnyOrder(0, largest);
    assertThat(set.remove(0, 0).asList()).containsExactly(REMOVED, ABSENT);
    assertThat(set.find(0, largest).asList()).containsExactly(ABSENT, FOUND);
    assertThat(set.find(new long[0]).size()).isZero();
  }

  @Test
  void asyncCallsOfAllKindsAndSizesAgreeWithAModel() {
    FloeSet set = create(spec(37));
    Set<Long> model = new HashSet<>();
    SplittableRandom random = new SplittableRandom(1);
    List<Runnable> checks = new ArrayList<>();
    for (int call = 0; call < 400; call++) {
      int size = call % 100 == 50 ? Destination.MAX_BATCH_KEYS + 1 : random.nextInt(20);
      long[] keys = random.longs(size, 0, random.nextBoolean() ? 50 : 100_000).toArray();
      KeyOperation operation =
          List.of(KeyOperation.values()).get(call % 100 == 50 ? call / 100 : random.nextInt(4));
      List<Outcome> expected =
          Arrays.stream(keys).mapToObj(key -> apply(model, operation, key)).toList();
      if (operation == KeyOperation.PUT) {
        CompletableFuture<PutResult> result = set.putAsync(keys);
        long fresh = expected.stream().filter(PUT::equals).count();
        checks.add(() -> assertThat(result.join().putCount()).isEqualTo(fresh));
      } else {
        CompletableFuture<Outcomes> result =
            operation == KeyOperation.FIND
                ? set.findAsync(keys)
                : operation == KeyOperation.REMOVE
                    ? set.removeAsync(keys)
                    : set.findOrPutAsync(keys);
        checks.add(() -> assertThat(result.join().asList()).isEqualTo(expected));
      }
    }
    checks.forEach(Runnable::run);
    assertThat(set.info().getSize()).isEqualTo(model.size());
    assertThat(sortedExport(set)).isEqualTo(model.stream().mapToLong(k -> k).sorted().toArray());
  }

  private static Outcome apply(Set<Long> model, KeyOperation operation, long key) {
    return switch (operation) {
      case FIND -> model.contains(key) ? FOUND : ABSENT;
      case PUT, FIND_OR_PUT, REPLACE -> model.add(key) ? PUT : FOUND;
      case REMOVE -> model.remove(key) ? REMOVED : ABSENT;
    };
  }

  @Test
  void inputBeyondTheServersRequestLimitIsOneCall() {
    long[] keys = LongStream.range(0, 1_200_000).map(i -> i % 1_100_000).toArray();
    Outcomes outcomes = create(spec(64).setCapacity(1_100_000)).findOrPut(keys);

    assertThat(outcomes.count(PUT)).isEqualTo(1_100_000);
    assertThat(outcomes.indicesOf(FOUND)).hasSize(100_000).startsWith(1_100_000);
  }

  @Test
  void racingThreadsGetOnePutForEachKey() {
    FloeSet set = create(spec(20));
    ExecutorService threads = Executors.newFixedThreadPool(16);
    List<CompletableFuture<Outcomes>> calls =
        IntStream.range(0, 3200)
            .mapToObj(i -> CompletableFuture.supplyAsync(() -> set.findOrPut(i / 16), threads))
            .toList();
    threads.shutdown();

    assertThat(
            IntStream.range(0, 3200)
                .filter(i -> calls.get(i).join().get(0) == PUT)
                .map(i -> i / 16))
        .isEqualTo(IntStream.range(0, 200).boxed().toList());
  }

  @Test
  void fullKeysAreNamedByTheirPositions() {
    FloeSet set = create(spec(37).setFixed(true));
    long[] keys = LongStream.range(0, 40_000).toArray();

    PutResult result = set.put(keys);

    assertThat(result.putCount()).isGreaterThanOrEqualTo(1000).isEqualTo(set.info().getSize());
    assertThat(result.foundCount()).isZero();
    assertThat(result.fullIndices()).isNotEmpty().isEqualTo(set.find(keys).indicesOf(ABSENT));
    assertThat(set.findOrPut(keys).count(FULL)).isPositive();
  }

  @Test
  void textsAndTheirFingerprintsAreTheSameKeys() {
    FloeSet set = create(spec(40).setKeyType(KeyType.KEY_TYPE_TEXT));
    byte[] line = "[gr\u00fc\u00df \ud83e\uddca]".getBytes(UTF_8);

    assertThat(set.findOrPut("007", "7", "", "7").asList()).containsExactly(PUT, PUT, PUT, FOUND);
    assertThat(set.putAsync("gr\u00fc\u00df \ud83e\uddca").join().putCount()).isEqualTo(1);
    assertThat(set.find(set.fingerprint(line, 1, line.length - 2)).get(0)).isEqualTo(FOUND);
    assertThat(set.fingerprint("")).isEqualTo(0x2D06800538D394C2L & ((1L << 40) - 1));

    FloeException broken = failure(INVALID_ARGUMENT, set.findOrPutAsync("fine", "a\ud83e"));
    assertThat(broken).hasMessageContainingAll("index 1", "surrogate");
    assertThat(broken.outcomes().asList()).containsExactly(SKIPPED, SKIPPED);
  }

  @Test
  void integerSetRefusesTexts() {
    FloeSet set = create(spec(64));

    assertThat(failure(INVALID_ARGUMENT, () -> set.put("a"))).hasMessageContaining("KEY_TYPE_TEXT");
  }

  @Test
  void createOpensASetOfTheSameSpecAndRefusesAnother() {
    failure(NOT_FOUND, () -> client().open("s"));
    FloeSet set = create(spec(0));
    set.put(1, 2, 3);

    assertThat(set.spec().getCapacity()).isBetween(1000L, 1010L);
    assertThat(create(spec(0)).id()).isEqualTo(set.id());
    assertThat(client().create("s", set.spec()).id()).isEqualTo(set.id());
    assertThat(client().list())
        .filteredOn(each -> each.getSize() == 3)
        .extracting(SetInfo::getId)
        .containsExactly(set.id());
    failure(ALREADY_EXISTS, () -> create(spec(37)));
    failure(INVALID_ARGUMENT, () -> client().create("no/good", set.spec()));
    failure(INVALID_ARGUMENT, () -> client().create("t", spec(257).build()));
  }

  @Test
  void clearedOrDroppedSetFailsThoseWhoPinnedIt() {
    FloeSet old = create(spec(37));
    old.put(1, 2, 3);
    assertThat(client().open("s", old.id()).find(1).get(0)).isEqualTo(FOUND);

    FloeSet fresh = client().clear("s");

    assertThat(fresh.spec()).isEqualTo(old.spec());
    assertThat(failure(FAILED_PRECONDITION, () -> old.findOrPut(1)).outcomes().get(0))
        .isEqualTo(SKIPPED);
    failure(FAILED_PRECONDITION, old::info);
    failure(FAILED_PRECONDITION, () -> old.export(keys -> {}));
    failure(FAILED_PRECONDITION, () -> client().open("s", old.id()));
    assertThat(fresh.findOrPut(1, 2, 3).count(PUT)).isEqualTo(3);

    client().drop("s");
    failure(NOT_FOUND, () -> fresh.find(1));
    failure(NOT_FOUND, () -> client().drop("s"));
  }

  @Test
  void consumerEndsAnExportByThrowing() {
    FloeSet set = create(spec(37));
    set.put(1, 2, 3);

    assertThatIllegalStateException()
        .isThrownBy(
            () ->
                set.export(
                    keys -> {
                      throw new IllegalStateException();
                    }));
    assertThat(sortedExport(set)).containsExactly(1, 2, 3);
  }
}
