package dev.floe.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import dev.floe.v1.KeyType;
import dev.floe.v1.Scheme;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.ClientInterceptors;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** However create, clear or drop ends, the set is as it was, wholly empty, or refused. */
class CutShortTest {
  private static final int SHARDS = 3;
  private static final SetSpec SPEC =
      SetSpec.newBuilder()
          .setKeyBits(37)
          .setKeyType(KeyType.KEY_TYPE_INTEGER)
          .setScheme(Scheme.SCHEME_ICEBERG)
          .build();
  private static final long FIRST_GROUP = 0x1234_5678_9abc_def0L;

  /** The group that the client of release 0.1.0 makes when it clears the first. */
  private static final long SECOND_GROUP = Routing.hash(FIRST_GROUP);

  private final List<AdminOnlyServer> servers =
      Stream.generate(AdminOnlyServer::new).limit(SHARDS).toList();
  private final SetAdmin bystander = client(method -> {}, 2, 0, 1);

  enum Change {
    CREATE,
    CLEAR,
    DROP;

    void apply(SetAdmin client) {
      switch (this) {
        case CREATE -> client.create("s", SPEC, minute());
        case CLEAR -> client.clear("s", minute());
        case DROP -> client.drop("s", minute());
      }
    }
  }

  @AfterEach
  void stop() {
    servers.forEach(AdminOnlyServer::close);
  }

  @ParameterizedTest
  @EnumSource
  void changeThatIsCutAtAnyStepFromAnyStateIsSafeAndCanBeMended(Change change) {
    int cuts = 0;
    for (List<SetInfo> start : mixedStates()) {
      // A write whose answer is lost leaves the same state as a cut before the next write.
      for (int writes = 0; ; writes++) {
        restore(start);
        boolean cut = isCutAfter(writes, change);
        String story = "%s cut after %d writes, from %s".formatted(change, writes, brief(start));

        assertWholeEmptyOrRefused(start, story);
        if (change == Change.CLEAR && !isGone(start)) {
          assertThat(isGone(state())).as("the spec is lost by " + story).isFalse();
          assertThat(cut || opensEmpty()).as(story).isTrue();
        } else if (change == Change.DROP) {
          assertThat(cut || isGone(state())).as(story).isTrue();
        }
        if (!isGone(state())) {
          bystander.clear("s", minute());
          assertThat(opensEmpty()).as("a clear after " + story).isTrue();
        }
        if (!cut) {
          break;
        }
        cuts++;
      }
    }
    assertThat(cuts).isGreaterThanOrEqualTo(SHARDS);
  }

  /** The other client finishes its clear and puts keys, or dies in the middle. */
  @Test
  void clearThatAnotherOvertakesAtAnyStepEndsWithOneWholeSet() {
    List<SetInfo> start = filled(FIRST_GROUP);
    int[] left = {-1};
    for (int step = 0; left[0] < 0; step++) {
      for (int writes = 1; writes <= 2 * SHARDS; writes++) {
        restore(start);
        List<SetInfo> latest = new ArrayList<>(start);
        int othersWrites = writes;
        left[0] = step;
        String story = "overtaken at step %d by %d writes".formatted(step, writes);
        SetAdmin slow =
            client(
                method -> {
                  if (left[0]-- == 0 && !isCutAfter(othersWrites, Change.CLEAR)) {
                    servers.forEach(each -> each.set = each.set.toBuilder().setSize(9).build());
                    latest.clear();
                    latest.addAll(state());
                  }
                  assertWholeEmptyOrRefused(latest, story);
                },
                0,
                1,
                2);

        List<RemoteShard> cleared = slow.clear("s", minute());

        assertWholeEmptyOrRefused(latest, story);
        assertThat(cleared)
            .as(story)
            .extracting(RemoteShard::info)
            .doesNotContainAnyElementsOf(start);
      }
    }
  }

  @Test
  void shardOfAnEarlierClearOfTheSameStateIsRefused() {
    restore(filled(FIRST_GROUP));
    bystander.clear("s", minute());
    SetInfo backup = servers.get(1).set;
    restore(filled(FIRST_GROUP));
    bystander.clear("s", minute());

    servers.get(1).set = backup;

    assertThat(Expect.failure(Status.Code.FAILED_PRECONDITION, () -> bystander.open("s", minute())))
        .hasMessageContaining("restored from before a clear");
  }

  /** Each shard is missing, or from any time in the life of a set that was cleared twice. */
  private List<List<SetInfo>> mixedStates() {
    restore(filled(SECOND_GROUP));
    long thirdGroup = bystander.clear("s", minute()).get(0).place().getGroupId();
    List<List<SetInfo>> times =
        List.of(
            Arrays.asList(new SetInfo[SHARDS]),
            filled(FIRST_GROUP),
            shards(SECOND_GROUP, 0),
            filled(SECOND_GROUP),
            filled(thirdGroup));
    List<List<SetInfo>> states = new ArrayList<>();
    for (List<SetInfo> a : times) {
      for (List<SetInfo> b : times) {
        for (List<SetInfo> c : times) {
          states.add(Arrays.asList(a.get(0), b.get(1), c.get(2)));
        }
      }
    }
    return states;
  }

  private boolean isCutAfter(int writes, Change change) {
    int[] left = {writes};
    SetAdmin doomed =
        client(
            method -> {
              if (!method.equals(SetServiceGrpc.getGetSetMethod()) && left[0]-- <= 0) {
                throw Status.PERMISSION_DENIED.asRuntimeException();
              }
            },
            1,
            2,
            0);
    FloeException failure = catchThrowableOfType(FloeException.class, () -> change.apply(doomed));
    return failure != null && failure.code() == Status.Code.PERMISSION_DENIED;
  }

  private void assertWholeEmptyOrRefused(List<SetInfo> before, String story) {
    if (opens() && !state().equals(before)) {
      assertThat(state())
          .as("%s: the set opens as %s", story, brief(state()))
          .allMatch(shard -> shard.getSize() == 0);
    }
  }

  private boolean opens() {
    return catchThrowableOfType(FloeException.class, () -> bystander.open("s", minute())) == null;
  }

  private boolean opensEmpty() {
    return opens() && state().stream().allMatch(shard -> shard.getSize() == 0);
  }

  private static boolean isGone(List<SetInfo> state) {
    return state.stream().allMatch(Objects::isNull);
  }

  private static List<SetInfo> filled(long groupId) {
    return shards(groupId, 5);
  }

  private static List<SetInfo> shards(long groupId, long size) {
    return IntStream.range(0, SHARDS)
        .mapToObj(
            index -> AdminOnlyServer.newSet(ShardSpecs.place(SPEC, index, SHARDS, groupId), size))
        .toList();
  }

  private List<SetInfo> state() {
    return servers.stream().map(server -> server.set).toList();
  }

  private void restore(List<SetInfo> state) {
    for (int i = 0; i < SHARDS; i++) {
      servers.get(i).set = state.get(i);
    }
  }

  private static List<String> brief(List<SetInfo> state) {
    return state.stream()
        .map(
            shard ->
                shard == null
                    ? "none"
                    : "%d keys in %x"
                        .formatted(shard.getSize(), shard.getSpec().getShard().getGroupId()))
        .toList();
  }

  /** A client that waits for nobody, and runs {@code beforeRpc} before each of its RPCs. */
  private SetAdmin client(Consumer<MethodDescriptor<?, ?>> beforeRpc, int... order) {
    ClientInterceptor hook =
        new ClientInterceptor() {
          @Override
          public <Q, R> ClientCall<Q, R> interceptCall(
              MethodDescriptor<Q, R> method, CallOptions options, Channel next) {
            beforeRpc.accept(method);
            return next.newCall(method, options);
          }
        };
    List<Endpoint> endpoints = new ArrayList<>();
    for (int server : order) {
      Channel channel = ClientInterceptors.intercept(servers.get(server).channel, hook);
      endpoints.add(
          new Endpoint("server" + server, List.of(channel), same -> same, Duration.ofMinutes(1)));
    }
    return new SetAdmin(endpoints, Duration.ZERO);
  }

  private static Timeout minute() {
    return Timeout.start(Duration.ofMinutes(1));
  }
}
