package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.FOUND;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static dev.floe.client.Outcome.UNKNOWN;
import static io.grpc.Status.Code.DEADLINE_EXCEEDED;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetSpec;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Routing, races and outages on real servers. {@link ScenarioTest} has the rules for shards. */
class ShardingTest {
  private static final SetSpec SPEC = SetSpec.newBuilder().setKeyBits(37).setCapacity(999).build();
  private static final SetRef REF = SetRef.newBuilder().setName("s").build();
  private static final long[] KEYS = LongStream.range(0, 300).toArray();

  private final Cluster cluster = new Cluster();
  private FloeClient client;

  @BeforeEach
  void start() throws IOException {
    for (int i = 0; i < 3; i++) {
      cluster.add(Cluster.options());
    }
    client = cluster.client(0, 1, 2);
  }

  @AfterEach
  void stop() {
    cluster.close();
  }

  private FloeSet filled() {
    FloeSet set = client.create("s", SPEC);
    set.put(KEYS);
    return set;
  }

  private SetInfo shardOn(int server) {
    return cluster.stub(server).getSet(GetSetRequest.newBuilder().setSet(REF).build()).getSet();
  }

  private static long keysOfShard(int shard) {
    return Arrays.stream(KEYS)
        .filter(key -> Routing.shardOfHash(Routing.hash(key), 3) == shard)
        .count();
  }

  @Test
  void labelsAreNoPartOfTheSpecAndOutlastAClear() {
    long id = client.create("s", SPEC.toBuilder().putLabels("a", "b").build()).id();

    assertThat(client.create("s", SPEC).id()).isEqualTo(id);
    assertThat(client.create("s", SPEC.toBuilder().putLabels("c", "d").build()).id()).isEqualTo(id);
    client.clear("s");
    assertThat(client.open("s").spec().getLabelsMap()).isEqualTo(Map.of("a", "b"));
  }

  @Test
  void eachServerHoldsTheWideKeysThatTheHashGivesIt() {
    FloeSet set = client.create("s", SPEC.toBuilder().setKeyBits(129).build());
    set.put(KEYS);

    for (int server = 0; server < 3; server++) {
      int index = shardOn(server).getSpec().getShard().getIndex();
      List<Long> held = new ArrayList<>();
      cluster
          .stub(server)
          .export(ExportRequest.newBuilder().setSet(REF).build())
          .forEachRemaining(
              each -> Arrays.stream(Endpoint.unpack(each.getKeys()).lowWords()).forEach(held::add));
      assertThat(held)
          .containsExactlyInAnyOrderElementsOf(
              Arrays.stream(KEYS)
                  .filter(
                      key ->
                          Routing.shardOfHash(Routing.hash(PackedKeys.of(key), 0, 3), 3) == index)
                  .boxed()
                  .toList());
    }
  }

  @Test
  void wholeSetNamesTheServerThatKeepsItFromGrowing() throws IOException {
    int tight = cluster.add(Cluster.options().maxMemoryBytes(1 << 20));
    FloeSet set = cluster.client(0, tight).create("s", SPEC.toBuilder().setKeyBits(256).build());
    assertThat(set.info().getGrowthBlockedBy()).isEmpty();

    assertThat(set.put(LongStream.range(0, 100_000).toArray()).fullIndices()).isNotEmpty();

    assertThat(set.info().getGrowthBlockedBy()).startsWith(cluster.addresses(tight) + ": ");
  }

  @Test
  void eachServerHoldsTheKeysThatTheHashGivesIt() {
    filled();

    for (int server = 0; server < 3; server++) {
      SetInfo shard = shardOn(server);
      assertThat(shard.getSpec().getShard().getIndex()).isEqualTo(server);
      assertThat(shard.getSize()).isEqualTo(keysOfShard(server));
    }
    assertThat(client.list()).extracting(SetInfo::getName).containsExactly("s");
  }

  @Test
  void creatorsThatRaceWithDifferentListsAgreeOnOneSet() {
    List<FloeClient> creators =
        List.of(
            client,
            cluster.client(2, 1, 0),
            cluster.client(1, 2, 0),
            cluster.client(
                FloeClient.builder(cluster.addresses(1, 2) + ",localhost:" + cluster.port(0))),
            cluster.client(
                FloeClient.builder(cluster.addresses(0, 2) + ",localhost:" + cluster.port(1))));
    for (int round = 0; round < 5; round++) {
      String name = "race" + round;
      List<CompletableFuture<FloeSet>> sets =
          creators.stream()
              .map(
                  creator ->
                      CompletableFuture.supplyAsync(
                          () -> creator.create(name, SPEC), task -> new Thread(task).start()))
              .toList();

      assertThat(sets.stream().map(set -> set.join().id()).distinct()).hasSize(1);
      assertThat(sets.stream().mapToInt(set -> set.join().put(KEYS).putCount()).sum())
          .isEqualTo(KEYS.length);
    }
  }

  @Test
  void clearsThatRaceLeaveOneEmptySet() {
    List<FloeClient> clearers = List.of(client, cluster.client(2, 1, 0), cluster.client(1, 2, 0));
    for (int round = 0; round < 5; round++) {
      filled();
      List<CompletableFuture<FloeSet>> sets =
          clearers.stream()
              .map(
                  clearer ->
                      CompletableFuture.supplyAsync(
                          () -> clearer.clear("s"), task -> new Thread(task).start()))
              .toList();

      assertThat(sets.stream().map(set -> set.join().id()).toList())
          .contains(client.open("s").id());
      assertThat(client.open("s").info().getSize()).isZero();
    }
  }

  @Test
  void shardThatRefusesDoesNotStopTheCallOnTheOthers() {
    FloeSet set = filled();
    cluster.stub(1).clearSet(ClearSetRequest.newBuilder().setSet(REF).build());

    Outcomes partial = failure(FAILED_PRECONDITION, () -> set.findOrPut(KEYS)).outcomes();
    for (int i = 0; i < KEYS.length; i++) {
      assertThat(partial.get(i))
          .isEqualTo(Routing.shardOfHash(Routing.hash(KEYS[i]), 3) == 1 ? SKIPPED : FOUND);
    }
  }

  @Test
  void keysOfAShardThatIsDownWaitForItAndGoNowhereElse(@TempDir Path data) throws IOException {
    cluster.restart(1, Cluster.options().dataDir(data));
    FloeSet set = client.create("s", SPEC);
    set.find(KEYS); // Opens the streams, so that the short timeout below is not spent on that.
    cluster.stop(1);

    FloeException late =
        failure(DEADLINE_EXCEEDED, () -> set.withTimeout(Duration.ofSeconds(2)).findOrPut(KEYS));
    assertThat(late).hasMessageContaining(cluster.addresses(1));
    assertThat(late.outcomes().count(PUT)).isEqualTo(keysOfShard(0) + keysOfShard(2));

    CompletableFuture<Outcomes> waiting = set.findOrPutAsync(KEYS);
    cluster.restart(1, Cluster.options().dataDir(data));
    Outcomes first = late.settled().join();
    assertThat(first.count(UNKNOWN)).isZero();
    assertThat(first.count(PUT) + waiting.join().count(PUT)).isEqualTo(KEYS.length);
    assertThat(shardOn(1).getSize()).isEqualTo(keysOfShard(1));
  }
}
