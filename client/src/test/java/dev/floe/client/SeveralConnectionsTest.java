package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.FOUND;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import dev.floe.client.ScriptedServer.ReceivedRequest;
import dev.floe.v1.PipelineResponse;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** A client with two connections, whose answers and failures come in any order. */
class SeveralConnectionsTest extends ScriptedTest {
  @BeforeEach
  void useTwoConnections() {
    server.maxLanes = 8;
    reconnect(Duration.ofHours(1));
  }

  private void reconnect(Duration connectTimeout) {
    client.close();
    client =
        FloeClient.builder(server.address()).connections(2).connectTimeout(connectTimeout).build();
    set = client.open("s");
  }

  @Test
  void deadlineForJoiningDoesNotOutliveItsSender() throws Exception {
    Set<Thread> before = Thread.getAllStackTraces().keySet();
    warmUp();
    List<Thread> timers =
        Thread.getAllStackTraces().keySet().stream()
            .filter(thread -> thread.getName().equals("floe-client-timer"))
            .filter(thread -> !before.contains(thread))
            .toList();

    client.close();

    assertThat(timers).hasSize(1);
    timers.get(0).join(30_000); // It ends once nothing is scheduled.
    assertThat(timers.get(0).isAlive()).isFalse();
  }

  @Test
  void answerThatOvertakesAnotherGoesToItsOwnCall() throws Exception {
    CompletableFuture<Outcomes> first = set.findOrPutAsync(1);
    ReceivedRequest one = server.next();
    CompletableFuture<Outcomes> second = set.findOrPutAsync(2);
    ReceivedRequest two = server.next();

    two.answer(FOUND);
    assertThat(server.arrived.poll(100, MILLISECONDS)).isNull();
    one.answer(PUT);

    assertThat(first.get().asList()).containsExactly(PUT);
    assertThat(second.get().asList()).containsExactly(FOUND);
    assertThat(two.stream()).isNotSameAs(one.stream());
    assertThat(server.peers).hasSize(2);
  }

  @Test
  void refusalThatOvertakesAnAnswerFailsOnlyItsOwnCall() throws Exception {
    CompletableFuture<Outcomes> first = set.findOrPutAsync(1);
    ReceivedRequest one = server.next();
    CompletableFuture<Outcomes> second = set.findOrPutAsync(2);

    server.next().fail(Status.PERMISSION_DENIED);
    assertThat(server.arrived.poll(100, MILLISECONDS)).isNull();
    one.answer(PUT);

    assertThat(first.get().asList()).containsExactly(PUT);
    assertThat(failure(PERMISSION_DENIED, second).settled().get().asList())
        .containsExactly(SKIPPED);
  }

  @Test
  void lostLaneHasAllLaterWritesResentUnderTheirIds() throws Exception {
    CompletableFuture<Outcomes> first = set.findOrPutAsync(1);
    ReceivedRequest one = server.next();
    CompletableFuture<Outcomes> second = set.findOrPutAsync(2);
    ReceivedRequest two = server.next();
    two.answer(PUT);
    one.fail(Status.UNAVAILABLE);

    ReceivedRequest[] again = {server.next(), server.next()};
    assertThat(again)
        .extracting(ReceivedRequest::request)
        .containsExactlyInAnyOrder(one.request(), two.request());
    for (ReceivedRequest request : again) {
      request.answer(PUT);
    }
    assertThat(first.get().asList()).containsExactly(PUT);
    assertThat(second.get().asList()).containsExactly(PUT);
  }

  @Test
  void nothingIsSentUntilTheServerHasJoinedTheLanes() throws Exception {
    server.joinsLanes = false;
    CompletableFuture<Outcomes> call = set.findOrPutAsync(1);
    var lane = secondOfTwoLanes();
    assertThat(server.arrived.poll(200, MILLISECONDS)).isNull();

    server.joinsLanes = true;
    lane.onError(Status.UNAVAILABLE.asException());

    server.next().answer(PUT);
    assertThat(call.get().asList()).containsExactly(PUT);
  }

  @Test
  void lanesThatNeverMeetGiveWayToOneStream() throws Exception {
    reconnect(Duration.ofSeconds(1));
    server.joinsLanes = false;

    assertUsesOneStream();
  }

  @Test
  void laneThatIsRefusedGivesWayToOneStream() throws Exception {
    server.joinsLanes = false;
    CompletableFuture<Outcomes> call = set.findOrPutAsync(1);
    var lane = secondOfTwoLanes();
    server.joinsLanes = true;

    new ReceivedRequest(null, lane).pushBack("1");

    server.next().answer(PUT);
    assertThat(call.get().asList()).containsExactly(PUT);
    assertUsesOneStream();
  }

  @Test
  void olderServerGetsOneStream() throws Exception {
    server.maxLanes = 0;
    set = client.open("s");

    assertUsesOneStream();
  }

  private StreamObserver<PipelineResponse> secondOfTwoLanes() throws InterruptedException {
    var unused = server.streams.take();
    return server.streams.take();
  }

  private void assertUsesOneStream() throws InterruptedException {
    var finds = occupy();
    assertThat(finds.get(1).stream()).isSameAs(finds.get(0).stream());
    release(finds);
  }

  @Test
  void numberOfConnectionsIsChecked() {
    for (int connections : new int[] {0, 9}) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> FloeClient.builder("localhost").connections(connections))
          .withMessageContaining("from 1 to 8");
    }
  }
}
