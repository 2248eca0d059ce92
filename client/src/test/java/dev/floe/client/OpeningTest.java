package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.v1.SetSpec;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Opening a set costs nothing lasting: no stream of its own, and no kept answer on the server. */
class OpeningTest {
  private static final SetSpec SPEC = SetSpec.newBuilder().setCapacity(1000).build();
  private static final int STREAMS_OF_A_CONNECTION = 1024;

  /** What a server keeps for one client id and its last small answer, rounded up. */
  private static final int ID_BYTES = 700;

  private final Cluster cluster = new Cluster();

  @AfterEach
  void stop() {
    cluster.close();
  }

  private FloeClient client(int servers) throws IOException {
    InetSocketAddress anyPort = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
    for (int i = 0; i < servers; i++) {
      cluster.add(Cluster.options().metricsListen(anyPort));
    }
    String addresses = cluster.addresses(IntStream.range(0, servers).toArray());
    return cluster.client(FloeClient.builder(addresses).timeout(Duration.ofSeconds(30)));
  }

  private void assertEachServerKeepsAtMost(int ids, int servers) throws IOException {
    for (int server = 0; server < servers; server++) {
      assertThat(cluster.metric(server, "floe_retry_bytes")).isBetween(1.0, 1.0 * ids * ID_BYTES);
    }
  }

  @Test
  @Tag("soak")
  void setMayBeOpenedMoreOftenThanAConnectionHasStreams() throws IOException {
    FloeClient client = client(1);

    for (long key = 0; key < 3 * STREAMS_OF_A_CONNECTION; key++) {
      assertThat(client.open("default").findOrPut(key).get(0)).isEqualTo(PUT);
    }

    assertEachServerKeepsAtMost(1, 1);
  }

  @Test
  void threadsMayOpenTheSetForEachCall() throws IOException {
    FloeClient client = client(1);
    int threads = 4;
    int calls = 10;

    List<CompletableFuture<Long>> puts =
        IntStream.range(0, threads)
            .mapToObj(
                thread ->
                    CompletableFuture.supplyAsync(
                        () ->
                            LongStream.range(0, calls)
                                .filter(key -> client.open("default").findOrPut(key).get(0) == PUT)
                                .count(),
                        task -> new Thread(task).start()))
            .toList();

    assertThat(puts.stream().mapToLong(CompletableFuture::join).sum()).isEqualTo(calls);
    assertEachServerKeepsAtMost(threads, 1);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2})
  void setMayBeClearedAgainAndAgain(int servers) throws IOException {
    FloeClient client = client(servers);
    client.create("s", SPEC);

    for (int round = 0; round < 5; round++) {
      assertThat(client.clear("s").put(1, 2, 3, 4).putCount()).isEqualTo(4);
    }

    assertEachServerKeepsAtMost(1, servers);
  }

  @Test
  void setsMayComeAndGo() throws IOException {
    FloeClient client = client(1);

    for (int round = 0; round < 2 * SenderPool.MAX_SENDERS; round++) {
      assertThat(client.create("s" + round, SPEC).findOrPut(1).get(0)).isEqualTo(PUT);
      client.drop("s" + round);
    }

    assertEachServerKeepsAtMost(SenderPool.MAX_SENDERS, 1);
  }

  @Test
  void instanceFromBeforeAClearDoesNotFailTheCallsOfALaterOne() throws IOException {
    FloeClient client = client(1);
    FloeSet stale = client.open("default");
    FloeSet fresh = client.clear("default");
    List<CompletableFuture<Outcomes>> refused = new ArrayList<>();
    List<CompletableFuture<Outcomes>> answered = new ArrayList<>();

    for (long key = 0; key < 20; key++) {
      refused.add(stale.findOrPutAsync(key));
      answered.add(fresh.findOrPutAsync(key));
    }

    assertThat(refused.stream().map(call -> failure(FAILED_PRECONDITION, call).outcomes().get(0)))
        .containsOnly(SKIPPED);
    assertThat(answered.stream().map(call -> call.join().get(0))).containsOnly(PUT);
  }

  @Test
  void setsThatShareASenderKeepTheirOwnKeysAndWidths() throws IOException {
    FloeClient client = client(1);
    List<FloeSet> sets =
        IntStream.rangeClosed(0, SenderPool.MAX_SENDERS)
            .mapToObj(i -> client.create("s" + i, SPEC.toBuilder().setKeyBits(20 + i).build()))
            .toList();
    List<FloeSet> sharing = List.of(sets.get(0), sets.get(SenderPool.MAX_SENDERS));

    List<CompletableFuture<Outcomes>> calls =
        IntStream.range(0, 200).mapToObj(i -> sharing.get(i % 2).findOrPutAsync(i / 2)).toList();

    assertThat(calls).allSatisfy(call -> assertThat(call.join().asList()).containsExactly(PUT));
    assertThat(sharing).allSatisfy(set -> assertThat(set.info().getSize()).isEqualTo(100));
  }
}
