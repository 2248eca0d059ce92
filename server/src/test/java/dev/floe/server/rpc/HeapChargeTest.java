package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.assertOverloaded;
import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.range;
import static dev.floe.server.Wire.values;
import static dev.floe.server.rpc.TestServer.await;
import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.Exchange;
import dev.floe.server.RawConnection;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.rpc.budget.CallAccount;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.ListSetsRequest;
import dev.floe.v1.Outcome;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.StatusException;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.io.IOException;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What sets and calls count in the {@link Heap}, and who is refused when it is short. */
class HeapChargeTest {
  private static final SetSpec SMALL = SetSpec.newBuilder().setCapacity(10).build();

  private final TestServer server = new TestServer();
  private final Heap heap = server.heap;

  @AfterEach
  void stop() {
    server.close();
  }

  @Test
  void aSetCountsUntilItIsDroppedAndOnlyANewOneIsRefused() {
    long left = heap.leftBytes();
    long tableBytes = server.create("a", SMALL.toBuilder()).getMemoryBytes();
    assertThat(left - heap.leftBytes()).isGreaterThan(tableBytes + 2000);
    var drop = DropSetRequest.newBuilder().setSet(SetRef.newBuilder().setName("a"));
    var unused = server.stub().dropSet(drop.build());
    assertThat(heap.leftBytes()).isEqualTo(left);

    long id = server.create("a", SMALL.toBuilder()).getId();
    heap.countSets(heap.spareBytes());
    assertFails(RESOURCE_EXHAUSTED, () -> server.create("b", SMALL.toBuilder()), "another set");
    assertThat(server.create("a", SMALL.toBuilder()).getId()).isEqualTo(id);
  }

  @Test
  void aWaitingListCountsByTheNumberOfSets() throws InterruptedException {
    for (int i = 0; i < 50; i++) {
      server.create("set" + i, SMALL.toBuilder());
    }
    var engine = server.holdEngine();
    var list =
        new Exchange<>(server.channel, SetServiceGrpc.getListSetsMethod())
            .send(ListSetsRequest.getDefaultInstance())
            .halfClose();
    await().until(() -> heap.callBytes() > 50 * 500);
    engine.complete(null);
    assertThat(list.next().getSetsCount()).isEqualTo(51);
  }

  @Test
  void openCallsAndTheCopiesOfShortFramesCount() throws IOException {
    try (RawConnection raw = new RawConnection(server.floe.port())) {
      int stream = raw.call("Find");
      await().until(() -> heap.callBytes() > 0);
      raw.begin(stream, 1 << 20, new byte[0]);
      raw.send(stream, new byte[50_000], 1000);
      await().until(() -> heap.callBytes() > 50_000);
    }
  }

  @Test
  void shortFramesDoNotCostACopyOfTheWholeRequest() throws IOException {
    byte[] request = put("", range(1, 7500)).toByteArray();
    var engine = server.holdEngine();
    try (RawConnection raw = new RawConnection(server.floe.port())) {
      int stream = raw.call("Put");
      raw.begin(stream, request.length, Arrays.copyOf(request, 100));
      raw.send(stream, Arrays.copyOfRange(request, 100, 300), 100);
      raw.send(stream, Arrays.copyOfRange(request, 300, request.length), 16 << 10);
      raw.halfClose(stream);
      server.awaitMetric("floe_queue_requests", 2);
      assertThat(heap.callBytes()).isLessThan(request.length);
      engine.complete(null);
      server.awaitMetric("floe_queue_requests", 0);
    }
    var found = server.stub().find(find("", range(1, 7500))).getOutcomes().getPacked();
    assertThat(found.toByteArray()).hasSize(7500).containsOnly(Outcome.OUTCOME_FOUND_VALUE);
  }

  @ParameterizedTest
  @CsvSource({"false, LIMIT", "true, OVERLOADED"})
  void aRequestWhoseFramesCannotFitIsToldToTryAgainOnlyIfThatCanHelp(
      boolean underLoad, Reason reason) throws StatusException {
    heap.countSets(heap.spareBytes());
    CallBudget budget = new CallBudget(48 << 20, heap, new SimpleMeterRegistry(), limit -> {});
    CallAccount account = new CallAccount(budget, CallBudget.Share.SMALL);
    account.expect(8 << 20);
    assertThatThrownBy(
            () -> IntStream.range(0, 8 << 10).forEach(i -> account.keepOnHeap(1024, underLoad)))
        .isInstanceOfSatisfying(
            RefusedException.class, e -> assertThat(e.reason()).isEqualTo(reason));
    account.close();
  }

  @Test
  void largeCallsAreRefusedBeforeSmallOnesAndThoseBeforeHealth() throws InterruptedException {
    heap.countSets(heap.spareBytes());
    long limit = heap.callLimitBytes();
    heap.reserve(limit, 0, 0);
    assertOverloaded(() -> server.stub().find(find("", range(0, 500_000))), "Java heap");
    assertOverloaded(
        () -> server.stub().export(ExportRequest.getDefaultInstance()).next(), "Java heap");
    assertThat(server.stub().find(find("", values(1))).hasOutcomes()).isTrue();

    var stream = Exchange.pipeline(server.channel).send(piped(find("", values(1))));
    assertThat(stream.next().hasFind()).isTrue();
    await().until(() -> heap.callBytes() == limit + (2 << 10));
    // That leaves room for a message's prefix, but not for the copy of its body.
    long rest = (2 << 20) - (2 << 10) - 200;
    heap.reserve(rest, 0, Integer.MAX_VALUE);
    assertOverloaded(() -> server.stub().find(find("", values(1))), "Java heap");
    assertOverloaded(stream.send(piped(find("", range(0, 100))))::finish, "Java heap");
    assertThat(health(server.channel, "")).isEqualTo(SERVING);
    heap.release(limit + rest);
  }
}
