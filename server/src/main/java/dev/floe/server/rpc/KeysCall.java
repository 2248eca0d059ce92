package dev.floe.server.rpc;

import dev.floe.server.sets.Limits;
import dev.floe.server.sets.Operation;
import dev.floe.server.sets.Request;
import dev.floe.server.sets.SetTarget;
import dev.floe.server.sets.WriteId;
import dev.floe.v1.RequestId;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * A call whose requests carry keys. Each request's {@link Payload} and memory are held from its
 * arrival until the sets have answered, even if the call ends first, since the engine may still be
 * reading the keys.
 */
abstract class KeysCall extends Call {
  /** The objects of a request on its way through the sets. */
  private static final int REQUEST_BYTES = 512;

  private final Rpc rpc;

  KeysCall(Rpc rpc, ServerCall<InputStream, InputStream> grpc, Pass pass) {
    super(grpc, pass);
    this.rpc = rpc;
  }

  /** Hands a request to the sets. */
  abstract CompletableFuture<byte[]> submit(Request request);

  /** Called when the sets have answered a request. */
  abstract void answer(KeyRequest request, byte[] outcomes);

  /** Called for a request that does not get as far as the sets. */
  abstract void reject(Throwable failure);

  @Override
  void receive(InputStream message, int chargedBytes) {
    long startNanos = System.nanoTime();
    Holding holding = new Holding(chargedBytes);
    KeyRequest request;
    CompletableFuture<byte[]> submitted;
    try {
      request = holding.parse(message);
      pass.role().check(request.rpc());
      submitted = submit(forSets(request, holding.bytes));
    } catch (StatusException | RuntimeException | OutOfMemoryError e) {
      holding.release();
      reject(e);
      return;
    }
    await(
        submitted,
        (outcomes, failure) -> {
          holding.release();
          if (failure != null) {
            fail(failure);
          } else {
            pass.meters().answered(request.rpc(), startNanos);
            answer(request, outcomes);
          }
        });
  }

  @Override
  final int maxMessageBytes() {
    return Limits.MAX_REQUEST_BYTES;
  }

  private Request forSets(KeyRequest request, long heldBytes) {
    RequestId id = request.requestId();
    return new Request(
        new SetTarget(request.setName(), request.setId()),
        switch (request.rpc()) {
          case FIND -> Operation.FIND;
          case PUT -> Operation.PUT;
          case FIND_OR_PUT -> Operation.FIND_OR_PUT;
          case REMOVE -> Operation.REMOVE;
          default -> throw new IllegalArgumentException(request.rpc() + " carries no keys");
        },
        request.keys().source(),
        request.keys().union(),
        request.keys().form() == KeysField.Form.TEXTS,
        id == null
            ? null
            : WriteId.of(id.getClient().toByteArray(), id.getSequence(), id.getReceivedBelow()),
        heldBytes,
        this::isAbandoned);
  }

  /** What one request holds. */
  private final class Holding {
    private long bytes;
    private @Nullable Payload payload;

    Holding(int chargedBytes) {
      this.bytes = chargedBytes;
    }

    KeyRequest parse(InputStream message) throws StatusException {
      Payload taken = Payload.take(message, maxMessageBytes());
      payload = taken;
      KeyRequest request = KeyRequestParser.parse(rpc, taken);
      // Inflating, or hashing short texts, can make a request larger than it was on the wire.
      long growth = Math.max(0, taken.size() + request.keys().extraBytes() - bytes);
      long more = growth + request.keys().source().count() + REQUEST_BYTES; // With its outcomes.
      account.claim(more);
      bytes += more;
      return request;
    }

    void release() {
      if (payload != null) {
        payload.close();
      }
      account.release(bytes);
    }
  }
}
