package dev.floe.server.rpc.call;

import dev.floe.server.coalescer.OrderedStream;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.Batch;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.call.Lanes.Lane;
import dev.floe.server.rpc.wire.KeyRequest;
import dev.floe.server.rpc.wire.ResponseEncoder;
import dev.floe.server.rpc.wire.Rpc;
import dev.floe.server.rpc.wire.Statuses;
import dev.floe.server.sets.SetStore;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * A Pipeline stream.
 *
 * <p>Its {@link OrderedStream} keeps the order. It asks gRPC for one message at a time, and only
 * while the sets have room, few enough of its requests are under way, and the caller reads its
 * answers. Otherwise the stream's window fills, and that stops the sender.
 *
 * <p>It may be one of a pipeline's several {@link Lanes}. Then it waits for its turn before it
 * reads a request, and before it ends over a half-close or a refused message. That wait counts as a
 * stall, since a caller can make it last.
 */
final class PipelineCall extends KeysCall {
  private static final int MAX_REQUESTS_UNDER_WAY = 1024;
  private static final int MAX_BYTES_UNDER_WAY = 8 << 20;
  private static final int MAX_UNREAD_BYTES = 1 << 20;

  /** How many of the stream's requests took effect: the first so many, and none after them. */
  private static final Metadata.Key<String> APPLIED_REQUESTS =
      Metadata.Key.of("floe-applied-requests", Metadata.ASCII_STRING_MARSHALLER);

  private final LaneMatcher matcher;
  private final @Nullable String laneHeader;
  private Lane lane;
  private int underWay;
  private long applied;

  /** Whether a message has been asked for, or room for one. */
  private boolean reading;

  private boolean inputEnded;

  /** What ends the stream once the requests before it have been answered. */
  private @Nullable Throwable failure;

  /** Whether messages that arrived before the failure are still to be handled. */
  private boolean failureIsUpstream;

  PipelineCall(
      ServerCall<InputStream, InputStream> grpc,
      Metadata headers,
      Admission admission,
      SetStore sets,
      LaneMatcher matcher) {
    super(Rpc.PIPELINE, grpc, admission, sets);
    this.matcher = matcher;
    this.laneHeader = headers.get(LaneMatcher.HEADER);
    this.lane = Lanes.alone(admission.connection().caller());
  }

  @Override
  void start() {
    Connection connection = admission.connection();
    try {
      if (laneHeader != null) {
        lane =
            matcher.join(laneHeader, connection.caller(), () -> connection.execute(this::advance));
      }
    } catch (StatusException e) {
      reject(e);
    }
    advance();
  }

  @Override
  void receive(InputStream message, Charge charge) {
    reading = false;
    if (wantsMessages() || failureIsUpstream) {
      super.receive(message, charge);
    } else {
      charge.release();
    }
    advance();
  }

  @Override
  CompletableFuture<Batch> submit(Request request, Charge charge) throws StatusException {
    if (lane.pipeline().isCut()) {
      throw Statuses.laneEnded();
    }
    CompletableFuture<Batch> outcomes =
        sets.coalescer().submit(lane.pipeline().stream, request, charge);
    underWay++;
    lane.passTurn();
    return outcomes;
  }

  @Override
  void answer(KeyRequest request, Batch answered) {
    underWay--;
    applied++;
    send(ResponseEncoder.pipelined(request, answered));
    advance();
  }

  @Override
  void reject(Throwable cause) {
    failure = cause;
    failureIsUpstream = false;
  }

  @Override
  public void refuseInput(StatusException cause) {
    if (failure == null) {
      failure = cause;
      failureIsUpstream = true;
      advance();
    }
  }

  @Override
  void drain() {
    endAfterBegunRequests(Statuses.stopping());
  }

  @Override
  void revoke(StatusException cause) {
    endAfterBegunRequests(cause);
  }

  private void endAfterBegunRequests(StatusException cause) {
    lane.pipeline().cut();
    if (wantsMessages()) {
      reject(cause);
    }
    advance();
  }

  @Override
  void halfClosed() {
    inputEnded = true;
    advance();
  }

  @Override
  void flushed() {
    advance();
  }

  @Override
  void ended(boolean cancelled) {
    lane.pipeline().cut();
  }

  /** The count is left out while it is in doubt: after a fault, or with requests still running. */
  @Override
  void addTrailers(Metadata trailers, @Nullable Throwable cause) {
    boolean laterOnesSkipped =
        cause instanceof RefusedException refusal && refusal.reason() != Reason.UNAVAILABLE;
    if (underWay == 0 || laterOnesSkipped) {
      trailers.put(APPLIED_REQUESTS, Long.toString(applied));
    }
  }

  private boolean wantsMessages() {
    return !inputEnded && (failure == null || (failureIsUpstream && account.expectsMessages()));
  }

  /** Takes the next step. Asking for a message may hand it over at once, so that comes last. */
  private void advance() {
    if (isOver()) {
      return;
    }
    if (laneHeader != null && !hasSentHeaders() && failure == null) {
      tellOfJoin(laneHeader);
    }
    if (!lane.mayGoOn()) {
      return;
    }
    if (wantsMessages()) {
      if (!reading && mayRead()) {
        readWhenRoom();
      }
    } else if (underWay == 0) {
      if (failure == null) {
        succeed();
      } else {
        fail(failure);
      }
    }
  }

  /** The caller of a lane waits to hear that all have joined, or that they never will. */
  private void tellOfJoin(String header) {
    boolean cut = lane.pipeline().isCut(); // First, since it cannot become complete after that.
    if (lane.pipeline().isComplete()) {
      Metadata joined = new Metadata();
      joined.put(LaneMatcher.HEADER, header);
      sendHeaders(joined);
    } else if (cut) {
      reject(Statuses.laneEnded());
    }
  }

  private boolean mayRead() {
    if (account.unreadBytes() >= MAX_UNREAD_BYTES && !grpc.isReady()) {
      return false;
    }
    return underWay == 0
        || (underWay < MAX_REQUESTS_UNDER_WAY
            && account.workingBytes() < MAX_BYTES_UNDER_WAY
            && !admission.budget().isTight());
  }

  private void readWhenRoom() {
    reading = true;
    if (lane.pipeline().isCut()) { // The queue keeps one waiter a pipeline, and this needs no room.
      grpc.request(1);
      return;
    }
    OrderedStream stream = lane.pipeline().stream;
    CompletableFuture<OrderedStream> room = new CompletableFuture<>();
    sets.coalescer().whenRoom(stream, () -> room.complete(stream));
    if (room.isDone()) {
      grpc.request(1);
    } else {
      await(room, (unused, never) -> grpc.request(1));
    }
  }
}
