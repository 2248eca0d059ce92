package dev.floe.server.rpc.call;

import dev.floe.server.rpc.access.Audit;
import dev.floe.server.rpc.access.Permit;
import dev.floe.server.rpc.budget.CallAccount;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.budget.CallBudget.Limit;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.HeapClaim;
import dev.floe.server.rpc.wire.MessageBytes;
import dev.floe.server.rpc.wire.Statuses;
import dev.floe.server.sets.Stages;
import io.grpc.Context;
import io.grpc.Deadline;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.StatusRuntimeException;
import java.io.InputStream;
import java.util.Objects;
import java.util.concurrent.CompletionStage;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * One call that has been let in: what all kinds of call share. It ends the call exactly once, keeps
 * its {@link CallAccount}, and knows how long it has waited for its caller. Used only on the thread
 * of its {@link Connection}.
 */
public abstract class Call extends ServerCall.Listener<InputStream> {
  /** What the {@link CallGate} hands a call that it lets in. */
  public record Admission(
      Connection connection,
      CallBudget budget,
      CallAccount account,
      Permit permit,
      CallMeters meters) {}

  /** The limit on a request that carries no keys. */
  private static final int MAX_MESSAGE_BYTES = 16 << 10;

  final ServerCall<InputStream, InputStream> grpc;
  final Admission admission;
  final CallAccount account;

  private final @Nullable Deadline deadline = Context.current().getDeadline();
  private final long startNanos = System.nanoTime();
  private long progressNanos = startNanos;
  private int tasks;
  private boolean received;
  private boolean sentHeaders;
  private Status.@Nullable Code result;

  /** Read by the engine's thread too, which skips the requests of a call that is over. */
  private volatile boolean over;

  public Call(ServerCall<InputStream, InputStream> grpc, Admission admission) {
    this.grpc = grpc;
    this.admission = admission;
    this.account = admission.account();
  }

  /** Begins the call, which now may ask for messages. */
  void start() {
    grpc.request(1);
  }

  /** Handles a request, for which it must in the end release the charge. */
  abstract void receive(InputStream message, Charge charge) throws StatusException;

  /** Called when the caller has sent all that it will. */
  void halfClosed() {
    if (!received) {
      fail(Statuses.invalid("the call ended without a request"));
    }
  }

  /** Called when the transport has written all answers. */
  void flushed() {}

  /** Called just before the status goes out, with the failure that it stands for, if any. */
  void addTrailers(Metadata trailers, @Nullable Throwable failure) {}

  /** Called last, when the transport has let go of the call. Tasks may still complete after it. */
  void ended(boolean cancelled) {}

  /** Called when the server stops. A call that would not end by itself must end soon. */
  void drain() {}

  /** Called after a fault, from which on the sets may never answer. */
  void abort(Throwable failure) {
    fail(failure);
  }

  /**
   * Called when the caller's token no longer allows this call. A single request that has begun gets
   * its answer, so that the caller is in no doubt about what it did.
   */
  void revoke(StatusException failure) {
    if (!received || !grpc.getMethodDescriptor().getType().serverSendsOneMessage()) {
      fail(failure);
    }
  }

  /** Called when a message is refused as it arrives. Nothing after it will be handed over. */
  public void refuseInput(StatusException failure) {
    fail(failure);
  }

  public int maxMessageBytes() {
    return MAX_MESSAGE_BYTES;
  }

  /** Whether ending this call would help a caller who was refused for this limit. */
  boolean holds(Limit limit) {
    return limit == Limit.MEMORY && (account.heldBytes() > 0 || admission.budget().isCrowded());
  }

  /** Holds the call to the newest tokens. */
  final void renewPermit() {
    try {
      admission.permit().renew();
    } catch (StatusException e) {
      revoke(e);
    }
  }

  /** Logs a deed, such as "Dropped set seen", and who asked for it. Safe from any thread. */
  final void audit(String deed) {
    Audit.log(deed, admission.permit(), grpc.getAttributes());
  }

  /** Parses a request that carries no keys. */
  final <Q> Q parse(MethodDescriptor.Marshaller<Q> marshaller, InputStream message)
      throws StatusException {
    try (MessageBytes payload =
        MessageBytes.take(message, maxMessageBytes(), HeapClaim.UNLIMITED)) {
      return marshaller.parse(payload.stream());
    } catch (StatusRuntimeException e) {
      throw Statuses.malformed(Objects.requireNonNullElse(e.getCause(), e));
    }
  }

  /** Whether the call has had its status, or is cancelled. Safe from any thread. */
  public final boolean isOver() {
    return over;
  }

  /** Whether nobody waits for the call's work any more. Safe from any thread. */
  final boolean isAbandoned() {
    return over || (deadline != null && deadline.isExpired());
  }

  /**
   * Sets aside a message whose length has arrived. Idle time before it does not count as a stall.
   */
  public final void expect(int messageBytes) throws StatusException {
    if (account.heldBytes() == 0) {
      progressNanos = System.nanoTime();
    }
    account.expect(messageBytes);
  }

  /** Sets aside heap for a part of the message that is arriving. */
  public final void keepOnHeap(int bytes, boolean underLoad) {
    account.keepOnHeap(bytes, underLoad);
  }

  /** Whether the caller has neither completed a message nor taken its answers since then. */
  public final boolean isStalledSince(long nanos) {
    return tasks == 0 && progressNanos - nanos < 0;
  }

  /** Runs {@code then} on this call's thread once the task is done, even if the call is over. */
  final <T> void await(CompletionStage<T> task, BiConsumer<T, @Nullable Throwable> then) {
    tasks++;
    Stages.whenDone(
        task,
        (value, failure) -> admission.connection().execute(() -> resume(then, value, failure)));
  }

  private <T> void resume(
      BiConsumer<T, @Nullable Throwable> then, T value, @Nullable Throwable failure) {
    tasks--;
    progressNanos = System.nanoTime();
    try {
      then.accept(value, failure);
    } catch (RuntimeException e) {
      fail(e);
    }
  }

  final boolean hasSentHeaders() {
    return sentHeaders;
  }

  final void sendHeaders(Metadata headers) {
    sentHeaders = true;
    grpc.sendHeaders(headers);
  }

  final void send(EncodedResponse answer) {
    if (over) {
      return;
    }
    if (!sentHeaders) {
      sendHeaders(new Metadata());
    }
    if (grpc.isReady()) {
      account.flushed(); // Within the process, a caller who keeps up is never seen to catch up.
    }
    account.sent(answer.available());
    grpc.sendMessage(answer);
  }

  final void succeed() {
    Metadata trailers = new Metadata();
    addTrailers(trailers, null);
    close(Status.OK, trailers);
  }

  final void fail(Throwable failure) {
    StatusException status = Statuses.toStatus(failure); // Even if nobody listens, for the log.
    if (!over) {
      Metadata trailers = Statuses.trailers(status);
      addTrailers(trailers, failure);
      close(status.getStatus(), trailers);
    }
  }

  final void close(Status status, Metadata trailers) {
    if (!over) {
      over = true;
      result = status.getCode();
      grpc.close(status, trailers);
    }
  }

  /** Ends a stalled call to make room for others. */
  final void evict() {
    if (over || account.unreadBytes() > 0) {
      admission
          .connection()
          .reset(this); // A status would queue behind what the caller does not read.
    } else {
      fail(Statuses.stalled());
    }
  }

  @Override
  public final void onMessage(InputStream message) {
    progressNanos = System.nanoTime();
    received = true;
    Charge charge = account.receive();
    if (over) {
      charge.release();
      return;
    }
    try {
      receive(message, charge);
    } catch (StatusException | RuntimeException e) {
      fail(e);
    }
  }

  @Override
  public final void onHalfClose() {
    if (!over) {
      halfClosed();
    }
  }

  @Override
  public final void onReady() {
    if (!over && grpc.isReady()) {
      progressNanos = System.nanoTime();
      account.flushed();
      flushed();
    }
  }

  @Override
  public final void onComplete() {
    end(/* cancelled= */ false);
  }

  @Override
  public final void onCancel() {
    end(/* cancelled= */ true);
  }

  private void end(boolean cancelled) {
    over = true;
    account.close();
    admission.connection().remove(this);
    admission.meters().ended(grpc, result == null ? Status.Code.CANCELLED : result, startNanos);
    ended(cancelled);
  }
}
