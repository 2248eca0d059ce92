package dev.floe.server.coalescer;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.limits.Limits;
import dev.floe.server.table.Allowance;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Decides which waiting requests make the next round. Not thread-safe.
 *
 * <p>A round has one <em>topic</em>: a set, a table operation, and what that does to values. Topics
 * take turns. Within a topic, <em>flows</em> get equal numbers of keys, by self-clocked fair
 * queueing (Golestani, 1994): a flow's first request is due at the topic's clock plus its own cost,
 * the earliest due goes first, and the clock moves up to it. So a small request passes a backlog,
 * and a large one is never starved. A flow is a caller's requests for one topic, or a whole stream;
 * a stream waits in the topic of its first request, which keeps its order.
 */
final class FairQueue {
  /** What handling a request costs on top of its keys, in keys. */
  private static final int REQUEST_COST_KEYS = 64;

  private record Topic(String set, Op op, @Nullable Merge merge) {
    static Topic of(QueuedRequest queued) {
      ValueBatch values = queued.batch.values();
      return new Topic(
          queued.request.set().name(), queued.request.op(), values == null ? null : values.merge());
    }
  }

  private record CallerTopic(Caller caller, Topic topic) {}

  private static final class Flow {
    final Object key;
    final Queue<QueuedRequest> requests = new ArrayDeque<>(4);
    long due;
    long ticket;

    Flow(Object key) {
      this.key = key;
    }
  }

  private static final Comparator<Flow> EARLIEST_DUE =
      Comparator.<Flow>comparingLong(flow -> flow.due).thenComparingLong(flow -> flow.ticket);

  private static final class Line {
    final Queue<Flow> flows = new PriorityQueue<>(EARLIEST_DUE);
    long clock;

    int nextKeys() {
      return flows.element().requests.element().keyCount;
    }
  }

  /** In the order of their turns. Neither map holds anything empty. */
  private final Map<Topic, Line> lines = new LinkedHashMap<>();

  private final Map<Object, Flow> flows = new HashMap<>();
  private final int roundKeys;
  private long tickets;
  private long keyCount;

  /** A queue whose rounds end with the request that takes them to this many keys. */
  FairQueue(int roundKeys) {
    this.roundKeys = roundKeys;
  }

  boolean isEmpty() {
    return lines.isEmpty();
  }

  long keyCount() {
    return keyCount;
  }

  void add(QueuedRequest queued) {
    Object key =
        queued.stream != null ? queued.stream : new CallerTopic(queued.caller, Topic.of(queued));
    Flow flow = flows.computeIfAbsent(key, Flow::new);
    flow.requests.add(queued);
    keyCount += queued.keyCount;
    if (flow.requests.size() == 1) {
      lineUp(flow);
    }
  }

  /**
   * Takes the requests of the topic whose turn it is. Puts for a set that has no room for them yet
   * keep their place and let the next topic pass, so the round is empty if only such are waiting.
   *
   * @param allowances by a set's name
   */
  List<QueuedRequest> takeRound(Function<String, Allowance> allowances) {
    for (Map.Entry<Topic, Line> turn : lines.entrySet()) {
      Topic topic = turn.getKey();
      Allowance allowance = topic.op().adds() ? allowances.apply(topic.set()) : Allowance.UNLIMITED;
      if (!allowance.rising() || turn.getValue().nextKeys() <= allowance.keys()) {
        long mostKeys = topic.merge() == null ? Long.MAX_VALUE : Limits.ROUND_VALUES;
        return takeRound(topic, turn.getValue(), Math.min(mostKeys, allowance.keys()));
      }
    }
    return List.of();
  }

  private List<QueuedRequest> takeRound(Topic topic, Line line, long allowedKeys) {
    List<QueuedRequest> round = new ArrayList<>();
    long keys = 0;
    while (!line.flows.isEmpty()
        && keys < roundKeys
        && round.size() < Limits.ROUND_REQUESTS
        && (round.isEmpty() || keys + line.nextKeys() <= allowedKeys)) {
      Flow flow = line.flows.remove();
      QueuedRequest queued = flow.requests.remove();
      round.add(queued);
      keys += queued.keyCount;
      line.clock = flow.due;
      if (flow.requests.isEmpty()) {
        flows.remove(flow.key);
      } else {
        lineUp(flow);
      }
    }
    keyCount -= keys;
    lines.remove(topic);
    if (!line.flows.isEmpty()) {
      lines.put(topic, line);
    }
    return round;
  }

  /** How long the oldest request has waited at {@code nowNanos}; 0 if there is none. */
  long longestWaitNanos(long nowNanos) {
    long longest = 0;
    for (Flow flow : flows.values()) {
      longest = Math.max(longest, nowNanos - flow.requests.element().arrivalNanos);
    }
    return longest;
  }

  private void lineUp(Flow flow) {
    QueuedRequest first = flow.requests.element();
    Line line = lines.computeIfAbsent(Topic.of(first), topic -> new Line());
    flow.due = line.clock + first.keyCount + REQUEST_COST_KEYS;
    flow.ticket = tickets++;
    line.flows.add(flow);
  }
}
