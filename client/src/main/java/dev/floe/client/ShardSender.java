package dev.floe.client;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import com.google.protobuf.ByteString;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.RequestId;
import io.grpc.Channel;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.SynchronizationContext;
import io.grpc.SynchronizationContext.ScheduledHandle;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.OptionalLong;
import java.util.UUID;
import java.util.concurrent.Semaphore;
import org.jspecify.annotations.Nullable;

/**
 * Carries calls to one server, in order, over one stream at a time and under one client id. The
 * {@link SenderPool} says which sets it serves.
 *
 * <p><b>Threads.</b> All state belongs to {@link #context}, which runs tasks one at a time on
 * whichever thread brings them. A lone call is thus written by its caller and answered by the
 * network thread, with no thread between.
 *
 * <p><b>Merging.</b> There is no timer. Slices go at once while little is in flight, and otherwise
 * gather until an answer comes or they are worth a request of their own.
 *
 * <p><b>Retries.</b> When a stream ends, each unanswered batch is one of two kinds. A Find, or a
 * write that the server did not apply, has had no effect: its slices go back to the backlog, where
 * each can expire alone. Any other write is in doubt. It is resent whole, under the same id and
 * before all else, even if its callers have timed out, as that is the only way to learn what it
 * did. The server keeps answers for a window, so a batch in doubt is neither resent nor believed
 * after it.
 *
 * <p><b>Defects.</b> If anything is thrown in the context or in a callback of the stream, the
 * sender fails every slice that it has {@link #accepted}, wherever that slice was, and starts
 * afresh.
 */
final class ShardSender implements PipelineStream.Owner {
  /** For all slices, waiting or in flight. Callers block beyond it. */
  static final int MAX_MEMORY_BYTES = 16 << 20;

  private static final int MAX_FULL_BATCHES_IN_FLIGHT = 8;
  private static final int MAX_BATCHES_IN_FLIGHT = 256;

  /** Two, so that the server works on one batch while the next is on its way. */
  private static final int EAGER_BATCHES = 2;

  /** From this many keys on, the fixed cost of a request no longer matters. */
  private static final int WORTHWHILE_KEYS = 4096;

  private static final long IDLE_NANOS = SECONDS.toNanos(10);

  /** Calls that time out close together are found in one pass. */
  private static final long SWEEP_GAP_NANOS = MILLISECONDS.toNanos(5);

  private final Endpoint endpoint;
  private final ClientRuntime runtime;
  private final ByteString clientId = ByteString.copyFromUtf8(UUID.randomUUID().toString());
  private final Semaphore room = new Semaphore(MAX_MEMORY_BYTES, true);
  private final SynchronizationContext context =
      new SynchronizationContext((thread, defect) -> onDefect(defect));

  /** The slices that take up {@link #room}, oldest first. They leave only once they are closed. */
  private final Deque<KeySlice> accepted = new ArrayDeque<>();

  private final Backlog backlog = new Backlog();
  private final Deque<RequestBatch> inFlight = new ArrayDeque<>();
  private final Deque<RequestBatch> toResend = new ArrayDeque<>();
  private int keysInFlight;
  private long nextSequence = 1;

  /** Where the last write went, if it left the server enough outcomes to be worth a receipt. */
  private @Nullable Destination owedReceipt;

  private @Nullable PipelineStream stream;

  /** Whether a server that is up did not take the last stream's lanes. The next then has one. */
  private boolean lanesFailed;

  private @Nullable ScheduledHandle joinDeadline;
  private @Nullable ScheduledHandle reconnect;
  private final Backoff backoff = new Backoff();
  private volatile @Nullable Status lastFailure;

  /** Not null while the sender is active: it has work or a stream, and the runtime knows of it. */
  private @Nullable ScheduledHandle sweep;

  private long sweepNanos;
  private long lastUsedNanos;

  ShardSender(Endpoint endpoint, ClientRuntime runtime) {
    this.endpoint = endpoint;
    this.runtime = runtime;
  }

  /** Queues a slice, once there is room. Throws if the call's time runs out first. */
  void submit(KeySlice slice) {
    slice.call.timeout.acquire(room, slice.memoryBytes(), this::awaited);
    slice.call.addSlice();
    context.execute(() -> accept(slice));
  }

  /** The runtime is closing: lets go of the stream as soon as all is answered. */
  void drain() {
    context.execute(this::pump);
  }

  /** Fails all that is unanswered. */
  void abort(Status status) {
    context.execute(
        () -> {
          forgetRequests();
          failAccepted(status);
        });
  }

  /** Acts at once: the next queued answer might be matched with the wrong batch. */
  @Override
  public void onDefect(Throwable thrown) {
    forgetRequests();
    try {
      failAccepted(endpoint.explain(ClientStatuses.defect(thrown)));
    } catch (RuntimeException | Error again) { // Most likely memory, which may come back.
      context.schedule(() -> onDefect(thrown), 1, SECONDS, runtime.timer());
    }
  }

  /** Does not throw. */
  private void forgetRequests() {
    inFlight.clear();
    keysInFlight = 0;
    toResend.clear();
    backlog.clear();
    if (stream != null) {
      stream.cancel();
      stream = null;
    }
  }

  private void failAccepted(Status status) {
    accepted.forEach(slice -> slice.call.fail(slice, status));
    releaseClosed();
    retire();
  }

  private void accept(KeySlice slice) {
    accepted.add(slice);
    backlog.add(slice);
    if (sweep == null && !runtime.activate(this)) {
      backlog.fail(each -> true, ClientStatuses.CLOSED);
      releaseClosed();
      return;
    }
    long deadline = slice.call.timeout.endNanos();
    if (sweep == null || sweepNanos - deadline > SWEEP_GAP_NANOS) {
      scheduleSweep(deadline);
    }
    pump();
  }

  /** Sends whatever may be sent now. */
  private void pump() {
    while (!toResend.isEmpty() && toResend.element().isPastRetryWindow()) {
      failPastRetryWindow(toResend.remove());
    }
    if (reconnect == null && !(toResend.isEmpty() && backlog.isEmpty())) {
      if (stream == null) {
        stream = openStream();
      }
      while (!toResend.isEmpty() && stream.isReady()) {
        send(stream, toResend.remove());
      }
      if (toResend.isEmpty()
          && (inFlight.size() < EAGER_BATCHES || backlog.keyCount() >= WORTHWHILE_KEYS)) {
        sendBacklog(stream);
      }
    }
    releaseClosed();
    if (runtime.isClosed() && isIdle()) {
      retire();
    }
  }

  private PipelineStream openStream() {
    List<Channel> lanes = lanesFailed ? endpoint.lanes().subList(0, 1) : endpoint.lanes();
    lanesFailed = false;
    PipelineStream opened = new PipelineStream(lanes, context, this);
    cancel(joinDeadline);
    if (!opened.isJoined()) {
      long patience = endpoint.connectTimeout.toNanos();
      joinDeadline =
          context.schedule(opened::endUnlessJoined, patience, NANOSECONDS, runtime.timer());
    }
    return opened;
  }

  /** Slices close in order, but for those that time out or are cancelled: a sweep finds these. */
  private void releaseClosed() {
    int bytes = 0;
    while (!accepted.isEmpty() && accepted.element().closed) {
      bytes += accepted.remove().memoryBytes();
    }
    if (bytes > 0) {
      room.release(bytes);
    }
  }

  private void sendBacklog(PipelineStream to) {
    while (!backlog.isEmpty()
        && keysInFlight < MAX_FULL_BATCHES_IN_FLIGHT * backlog.nextDestination().maxBatchKeys()
        && inFlight.size() < MAX_BATCHES_IN_FLIGHT
        && to.isReady()) {
      List<KeySlice> slices = backlog.startRun();
      if (!slices.isEmpty()) {
        KeySlice first = slices.get(0);
        send(to, new RequestBatch(nextSequence++, first.call.operation, first.destination, slices));
      }
    }
  }

  private void send(PipelineStream to, RequestBatch batch) {
    inFlight.add(batch);
    keysInFlight += batch.keyCount;
    RequestId id = null;
    if (batch.operation.writes()) {
      id = requestId(batch.sequence, inFlight.element().sequence);
      owedReceipt = keysInFlight >= WORTHWHILE_KEYS ? batch.destination : null;
    }
    to.send(new PackedRequest(batch, id));
  }

  private RequestId requestId(long sequence, long receivedBelow) {
    return RequestId.newBuilder()
        .setClient(clientId)
        .setSequence(sequence)
        .setReceivedBelow(receivedBelow)
        .build();
  }

  @Override
  public void onReady() {
    pump();
  }

  @Override
  public void onAnswer(PipelineResponse response) {
    RequestBatch batch = inFlight.element();
    if (batch.isPastRetryWindow()) {
      failPastRetryWindow(batch);
    } else if (!batch.answer(response)) {
      throw new IllegalStateException("an answer does not fit its request");
    }
    inFlight.remove();
    keysInFlight -= batch.keyCount;
    backoff.reset();
    lastFailure = null;
    lastUsedNanos = System.nanoTime();
    pump();
  }

  @Override
  public void onClose(Status status, Metadata trailers, OptionalLong applied) {
    lanesFailed =
        stream != null && !stream.isJoined() && status.getCode() != Status.Code.UNAVAILABLE;
    stream = null;
    if (isIdle()) {
      return;
    }
    lastFailure = status;
    long index = 0;
    for (RequestBatch batch : inFlight) {
      batch.inDoubt |= batch.operation.writes() && index < applied.orElse(Long.MAX_VALUE);
      index++;
    }
    OptionalLong delay = endpoint.retryDelay(status, trailers, backoff);
    if (delay.isPresent()) {
      recall();
      reconnect = context.schedule(this::resume, delay.getAsLong(), MILLISECONDS, runtime.timer());
      return;
    }
    RequestBatch culprit = takeCulprit(applied.orElse(0)); // The others get their own try.
    recall();
    Status explained = endpoint.explain(status);
    if (culprit == null) {
      backlog.fail(each -> true, explained);
    } else {
      culprit.fail(explained);
      if (ClientStatuses.isSetGone(status)) {
        backlog.fail(each -> each.destination.equals(culprit.destination), explained);
      }
    }
    backoff.reset();
    lastFailure = null;
    pump();
  }

  /** The request that has failed for good: the first after those that took effect. */
  private @Nullable RequestBatch takeCulprit(long applied) {
    if (inFlight.isEmpty()) {
      return toResend.poll();
    }
    RequestBatch culprit = inFlight.stream().skip(applied).findFirst().orElse(inFlight.getLast());
    inFlight.remove(culprit);
    return culprit;
  }

  private void resume() {
    reconnect = null;
    pump();
  }

  /** Sorts the batches of a stream that has ended into those in doubt and those with no effect. */
  private void recall() {
    while (!inFlight.isEmpty()) {
      RequestBatch batch = inFlight.removeLast();
      if (batch.inDoubt) {
        toResend.addFirst(batch);
      } else {
        backlog.takeBack(batch);
      }
    }
    keysInFlight = 0;
  }

  private void failPastRetryWindow(RequestBatch batch) {
    batch.fail(
        endpoint.explain(
            Status.UNAVAILABLE.withDescription(
                "a write's answer was lost, and the server's retry window of %d s has passed"
                    .formatted(batch.destination.retryWindow().toSeconds()))));
  }

  private String awaited() {
    return endpoint.describe(lastFailure);
  }

  /** One timer stands for all deadlines: a timer for each call would cost more than the call. */
  private void scheduleSweep(long deadline) {
    cancel(sweep);
    long now = System.nanoTime();
    long delay = Math.max(SWEEP_GAP_NANOS, Math.min(deadline - now, IDLE_NANOS));
    sweepNanos = now + delay;
    sweep = context.schedule(this::sweep, delay, NANOSECONDS, runtime.timer());
  }

  private void sweep() {
    long now = System.nanoTime();
    if (isIdle() && now - lastUsedNanos >= IDLE_NANOS) {
      retire();
      return;
    }
    long soonest = expire(now);
    backlog.fail(slice -> slice.call.isDecided(), Status.CANCELLED);
    int bytes =
        accepted.stream().filter(slice -> slice.closed).mapToInt(KeySlice::memoryBytes).sum();
    accepted.removeIf(slice -> slice.closed);
    room.release(bytes);
    scheduleSweep(now + soonest);
    pump();
  }

  /** Fails the calls whose time is up, and returns how long the next of the others has left. */
  private long expire(long now) {
    long soonest = IDLE_NANOS;
    for (KeySlice slice : accepted) {
      if (slice.closed) {
        continue;
      }
      long left = slice.call.timeout.endNanos() - now;
      if (left > 0) {
        soonest = Math.min(soonest, left);
      } else if (!slice.call.isDecided()) {
        slice.call.abandon(slice.call.timeout.exceeded(awaited()));
      }
    }
    return soonest;
  }

  private boolean isIdle() {
    return backlog.isEmpty() && inFlight.isEmpty() && toResend.isEmpty();
  }

  /** Gives up the stream and the timers, so that an unused sender holds nothing on either side. */
  private void retire() {
    if (stream != null) {
      if (owedReceipt != null) {
        // A write of no keys, whose id lets the server free the last answers before their window.
        RequestBatch receipt =
            new RequestBatch(nextSequence++, KeyOperation.PUT, owedReceipt, List.of());
        RequestId id = requestId(receipt.sequence, receipt.sequence);
        stream.send(new PackedRequest(receipt, id));
        owedReceipt = null;
      }
      stream.finish();
      stream = null;
    }
    cancel(joinDeadline);
    cancel(reconnect);
    cancel(sweep);
    joinDeadline = null;
    reconnect = null;
    sweep = null;
    runtime.deactivate(this);
  }

  private static void cancel(@Nullable ScheduledHandle timer) {
    if (timer != null) {
      timer.cancel();
    }
  }
}
