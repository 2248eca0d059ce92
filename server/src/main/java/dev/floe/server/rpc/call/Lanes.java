package dev.floe.server.rpc.call;

import dev.floe.server.coalescer.Caller;
import dev.floe.server.coalescer.OrderedStream;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The streams, or <em>lanes</em>, that carry one pipeline's requests in turn. Most pipelines have
 * one. Safe from any thread.
 *
 * <p>Each lane's network thread reads its bytes as they come. But only the lane whose turn it is
 * may take a request from them, and it passes the turn on once that request is in the queue. So the
 * requests reach the one {@link OrderedStream} in order.
 *
 * <p>When a lane ends, the pipeline is <em>cut</em>. The others then need no turn, but must refuse
 * whatever they read.
 */
final class Lanes {
  /** One stream's place. */
  final class Lane {
    private final int index;

    /** Tells the stream that the turn has come, or the pipeline is complete or cut. */
    private final Runnable wake;

    private Lane(int index, Runnable wake) {
      this.index = index;
      this.wake = wake;
    }

    Lanes pipeline() {
      return Lanes.this;
    }

    /** Once true, it stays so until this lane passes the turn. */
    boolean mayGoOn() {
      return cut || (complete && turn == index);
    }

    /** Only for the lane that has the turn. */
    void passTurn() {
      int next = (index + 1) % lanes.length;
      turn = next;
      if (next != index) {
        wake(next);
      }
    }
  }

  final OrderedStream stream;

  /** Each is set once, under the lock. */
  private final @Nullable Lane[] lanes;

  private final Consumer<Lanes> whenClosedToJoiners;
  private int joined;
  private volatile int turn;
  private volatile boolean complete;
  private volatile boolean cut;

  /** A pipeline that all together has this caller's share of the server. */
  Lanes(int count, Caller caller, Consumer<Lanes> whenClosedToJoiners) {
    this.stream = new OrderedStream(caller);
    this.lanes = new Lane[count];
    this.whenClosedToJoiners = whenClosedToJoiners;
  }

  /** The only lane of a new pipeline. */
  static Lane alone(Caller caller) {
    return new Lanes(1, caller, unused -> {}).add(0, () -> {});
  }

  /** Null if the lane is taken, or the pipeline has another number of them. */
  synchronized @Nullable Lane join(int index, int count, Runnable wake) {
    return count == lanes.length && lanes[index] == null ? add(index, wake) : null;
  }

  private synchronized Lane add(int index, Runnable wake) {
    Lane lane = new Lane(index, wake);
    lanes[index] = lane;
    if (++joined == lanes.length && !cut) {
      complete = true;
      closeToJoiners();
    }
    return lane;
  }

  /** Whether all lanes have joined, and did so before any cut. */
  boolean isComplete() {
    return complete;
  }

  boolean isCut() {
    return cut;
  }

  synchronized void cut() {
    if (!cut) {
      cut = true;
      closeToJoiners();
    }
  }

  private void closeToJoiners() {
    whenClosedToJoiners.accept(this);
    for (int index = 0; index < lanes.length; index++) {
      wake(index);
    }
  }

  private void wake(int index) {
    Lane lane = lanes[index];
    if (lane != null) {
      lane.wake.run();
    }
  }
}
