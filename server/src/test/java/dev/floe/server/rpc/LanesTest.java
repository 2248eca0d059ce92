package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.findOrPut;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.remove;
import static dev.floe.server.Wire.values;
import static dev.floe.server.rpc.TestServer.await;
import static dev.floe.v1.Outcome.OUTCOME_PUT;
import static dev.floe.v1.Outcome.OUTCOME_REMOVED;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.UNAVAILABLE;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.Exchange;
import dev.floe.server.Wire;
import dev.floe.v1.GetServerRequest;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PipelineResponse;
import io.grpc.Status;
import java.time.Duration;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** One pipeline on several connections. */
class LanesTest {
  private static final String ID = "0123456789abcdef0123456789abcdef";
  private static final String LANE = "floe-lane";
  private static final String APPLIED = "floe-applied-requests";

  @AutoClose
  private final TestServer server =
      new TestServer(options -> options.rpcMemoryBytes(64 << 20).drainTimeout(Duration.ofHours(1)));

  private static Exchange<PipelineRequest, PipelineResponse> lane(TestServer at, String header) {
    return Exchange.pipeline(TestServer.withHeader(at.newChannel(), LANE, header));
  }

  private List<Exchange<PipelineRequest, PipelineResponse>> lanes(int count) {
    var lanes =
        IntStream.range(0, count).mapToObj(i -> lane(server, ID + "/" + i + "/" + count)).toList();
    for (int i = 0; i < count; i++) {
      assertThat(lanes.get(i).header(LANE)).isEqualTo(ID + "/" + i + "/" + count);
    }
    return lanes;
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 3, 8})
  void requestsTakeEffectInTurnThoughTheLastLaneSendsAllOfItsOwnFirst(int count) {
    var lanes = lanes(count);
    int requests = 1001;
    for (int lane = count - 1; lane >= 0; lane--) {
      for (int n = lane; n < requests; n += count) {
        lanes
            .get(lane)
            .send(n % 2 == 0 ? piped(findOrPut("", values(1))) : piped(remove("", values(1))));
      }
      lanes.get(lane).halfClose();
    }

    List<Iterator<PipelineResponse>> answers =
        lanes.stream().map(lane -> lane.finish().iterator()).toList();
    for (int n = 0; n < requests; n++) {
      PipelineResponse answer = answers.get(n % count).next();
      var outcomes =
          n % 2 == 0 ? answer.getFindOrPut().getOutcomes() : answer.getRemove().getOutcomes();
      assertThat(outcomes.getValuesList())
          .containsExactly(n % 2 == 0 ? OUTCOME_PUT : OUTCOME_REMOVED);
    }
    assertThat(answers).noneMatch(Iterator::hasNext);
    assertThat(server.stub().getServer(GetServerRequest.getDefaultInstance()).getMaxLanes())
        .isGreaterThanOrEqualTo(count);
  }

  @ParameterizedTest(name = "{0}")
  @MethodSource("dev.floe.server.rpc.StreamsTest#badMessages")
  void errorWaitsForEarlierRequestsOfOtherLanesAndStopsLaterOnes(
      Status.Code code, PipelineRequest bad) throws InterruptedException {
    var lanes = lanes(3);
    lanes.get(2).send(piped(put("", values(3))));
    lanes.get(1).send(bad).send(piped(put("", values(5))));
    await().during(Duration.ofMillis(200)).until(() -> server.metric("floe_rpc_calls_open") == 3);
    lanes.get(0).send(piped(put("", values(1)))).send(piped(put("", values(4))));

    assertThat(lanes.get(0).next().getPut().getPutCount()).isOne();
    assertFails(code, lanes.get(1)::finish);
    lanes.forEach(lane -> assertThat(lane.rest()).isEmpty());
    assertThat(lanes).map(lane -> lane.trailer(APPLIED)).containsExactly("1", "0", "0");
    assertThat(server.size("")).isOne();
  }

  @Test
  void lostLaneStopsTheRequestsBehindItsOwn() throws InterruptedException {
    var lanes = lanes(2);
    lanes.get(0).send(piped(put("", values(1)))).send(piped(put("", values(3))));
    assertThat(lanes.get(0).next().getPut().getPutCount()).isOne();

    lanes.get(1).cancel();

    assertFails(UNAVAILABLE, lanes.get(0)::finish, "another lane");
    assertThat(lanes.get(0).trailer(APPLIED)).isEqualTo("1");
    assertThat(server.size("")).isOne();
  }

  @Test
  void nothingRunsUntilAllLanesHaveJoined() throws InterruptedException {
    var first = lane(server, ID + "/0/2").send(piped(put("", values(1))));
    server.awaitMetric("floe_rpc_calls_open", 1);
    await().during(Duration.ofMillis(200)).until(() -> server.size("") == 0);

    assertFails(INVALID_ARGUMENT, lane(server, ID + "/0/2")::finish, "this lane already");
    assertFails(INVALID_ARGUMENT, lane(server, ID + "/1/3")::finish, "another number of lanes");
    var unused = lane(server, ID + "/1/2");

    assertThat(first.next().getPut().getPutCount()).isOne();
  }

  @Test
  void pipelineThatLosesALaneBeforeItBeginsIsEndedAndForgotten() {
    var first = lane(server, ID + "/0/4");
    var second = lane(server, ID + "/1/4");
    server.awaitMetric("floe_rpc_calls_open", 2);
    first.cancel();
    assertFails(UNAVAILABLE, second::finish, "another lane");
    server.awaitMetric("floe_rpc_calls_open", 0);

    lanes(3).stream()
        .map(Exchange::halfClose)
        .toList()
        .forEach(lane -> assertThat(lane.finish()).isEmpty());
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "1/0/1",
        ID,
        ID + "/2/2",
        ID + "/0/0",
        ID + "/0/9",
        ID + "/-1/2",
        ID + "/0/99999999999"
      })
  void malformedHeaderIsRefused(String header) {
    var lane = lane(server, header).send(piped(put("", values(1))));
    assertFails(INVALID_ARGUMENT, lane::finish, "ID/INDEX/COUNT");
    assertThat(server.size("")).isZero();
  }

  @Test
  void stoppingEndsLanesThatWaitForTheirTurn() throws Exception {
    var waiting = lane(server, ID + "/1/3").send(piped(put("", values(1))));
    var done = lane(server, ID + "/2/3").halfClose();
    server.awaitMetric("floe_rpc_calls_open", 2);

    server.stop().get(1, MINUTES);

    assertFails(UNAVAILABLE, waiting::finish);
    assertThat(waiting.trailer(APPLIED)).isEqualTo("0");
    assertThat(done.rest()).isEmpty();
  }

  @Test
  void laneWhoseTurnNeverComesMakesWayForOthers() {
    var large = find("", Wire.packed(8, new long[500_000]));
    try (TestServer small =
        new TestServer(
            options -> options.rpcMemoryBytes(8 << 20).stallTimeout(Duration.ofMillis(100)))) {
      var waiting = lane(small, ID + "/1/2").send(piped(large));
      await().until(() -> small.metric("floe_rpc_memory_bytes") > 4e6);

      await().ignoreExceptions().until(() -> small.stub().find(large).hasOutcomes());

      Wire.assertOverloaded(waiting::finish, "stalled");
    }
  }
}
