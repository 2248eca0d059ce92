package dev.floe.server.rpc.call;

import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.budget.CallBudget.Limit;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletionStage;
import org.jspecify.annotations.Nullable;

/**
 * A stream that reads sets out: an Export or a Backup. It holds one portion, and sends the next
 * message only once the last has left, so a slow reader costs no more than a fast one.
 */
final class ReadingCall<Q> extends Call {
  /** Where the messages come from. Used on the call's thread. */
  interface Source {
    /** The next message of the portion at hand; null if that has none left. */
    @Nullable EncodedResponse poll();

    /** Whether the portion at hand is the last. */
    boolean finished();

    /** Gets the next portion. Nothing but {@link #close} is called until it is done. */
    CompletionStage<?> read();

    void close();
  }

  /** Charges the heap that its source will hold, and opens it. */
  interface Opener<Q> {
    CompletionStage<Source> open(Q request, CatalogCall.Context call);
  }

  private final MethodDescriptor<Q, ?> method;
  private final Opener<Q> opener;
  private @Nullable Charge charge;
  private @Nullable Source source;
  private boolean reading;

  ReadingCall(
      ServerCall<InputStream, InputStream> grpc,
      Admission admission,
      MethodDescriptor<Q, ?> method,
      Opener<Q> opener) {
    super(grpc, admission);
    this.method = method;
    this.opener = opener;
  }

  @Override
  void receive(InputStream message, Charge received) throws StatusException {
    received.release();
    charge = received;
    Q request = parse(method.getRequestMarshaller(), message);
    await(
        opener.open(request, new CatalogCall.Context(this::isAbandoned, received, this::audit)),
        this::opened);
  }

  private void opened(Source opened, @Nullable Throwable failure) {
    if (failure != null) {
      StatusException status = Statuses.toStatus(failure);
      if (Statuses.trailers(status).containsKey(Statuses.RETRY_PUSHBACK)) {
        admission.budget().refused(Limit.EXPORTS);
      }
      fail(status);
    } else if (isOver()) {
      opened.close();
    } else {
      source = opened;
      flushed();
    }
  }

  @Override
  void flushed() {
    while (source != null && !reading && !isOver() && grpc.isReady()) {
      EncodedResponse message = source.poll();
      if (message != null) {
        send(message);
      } else if (source.finished()) {
        release(); // Before the status, so that the caller can start another at once.
        succeed();
      } else {
        reading = true;
        await(source.read(), (unused, failure) -> portionRead(failure));
      }
    }
  }

  private void portionRead(@Nullable Throwable failure) {
    reading = false;
    if (failure != null) {
      release();
      fail(failure);
    } else {
      flushed();
    }
  }

  @Override
  void drain() {
    fail(Statuses.stopping());
  }

  @Override
  void revoke(StatusException failure) {
    release(); // The status waits behind whatever the caller does not read.
    fail(failure);
  }

  @Override
  boolean holds(Limit limit) {
    return super.holds(limit) || (limit == Limit.EXPORTS && source != null);
  }

  @Override
  void ended(boolean cancelled) {
    release();
  }

  private void release() {
    if (charge != null) {
      charge.release();
    }
    if (source != null) {
      source.close();
      source = null;
    }
  }
}
