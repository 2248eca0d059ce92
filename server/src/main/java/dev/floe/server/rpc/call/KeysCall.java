package dev.floe.server.rpc.call;

import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.coalescer.RequestValues;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Limits;
import dev.floe.server.retry.WriteId;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.wire.KeyRequest;
import dev.floe.server.rpc.wire.KeyRequestParser;
import dev.floe.server.rpc.wire.MessageBytes;
import dev.floe.server.rpc.wire.Rpc;
import dev.floe.server.sets.SetStore;
import dev.floe.v1.RequestId;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletableFuture;

/**
 * A call whose requests carry keys. Each request's {@link Charge}, which includes its bytes, is
 * held from its arrival until the sets have answered, even if the call ends first, since the engine
 * may still be reading the keys.
 */
abstract class KeysCall extends Call {
  /** The objects of a request on its way through the sets. */
  private static final int REQUEST_BYTES = 512;

  final SetStore sets;
  private final Rpc rpc;

  KeysCall(Rpc rpc, ServerCall<InputStream, InputStream> grpc, Admission admission, SetStore sets) {
    super(grpc, admission);
    this.rpc = rpc;
    this.sets = sets;
  }

  /** Hands a request to the sets. */
  abstract CompletableFuture<Batch> submit(Request request, Charge charge) throws StatusException;

  /** Called when the sets have answered a request. */
  abstract void answer(KeyRequest request, Batch answered);

  /** Called for a request that does not get as far as the sets. */
  abstract void reject(Throwable failure);

  @Override
  void receive(InputStream message, Charge charge) {
    long startNanos = System.nanoTime();
    KeyRequest request;
    CompletableFuture<Batch> submitted;
    try {
      Parsed parsed = parse(message, charge);
      request = parsed.asSent();
      submitted = submit(parsed.forSets(), charge);
    } catch (StatusException | RuntimeException e) {
      charge.release();
      reject(e);
      return;
    }
    await(
        submitted,
        (answered, failure) -> {
          charge.release();
          if (failure != null) {
            fail(failure);
          } else {
            admission.meters().answered(request.rpc(), startNanos);
            answer(request, answered);
          }
        });
  }

  @Override
  public final int maxMessageBytes() {
    return Limits.MAX_REQUEST_BYTES;
  }

  /** Takes the message apart, and charges for what that and the answer will take. */
  private Parsed parse(InputStream message, Charge charge) throws StatusException {
    MessageBytes taken = MessageBytes.take(message, maxMessageBytes(), charge);
    charge.include(taken::close);
    KeyRequest request = KeyRequestParser.parse(rpc, taken, charge);
    boolean wide =
        request.form() == KeyRequest.Form.TEXTS && sets.holdsWideTexts(request.setName());
    KeyBatch wideTexts = wide ? KeyRequestParser.wideTexts(rpc, taken, charge) : null;
    RequestValues values =
        new RequestValues(
            request.values(),
            request.widestValueBits(),
            request.replace(),
            request.form() == KeyRequest.Form.PACKED,
            sets.valuesOf(request.setName()));
    int keyCount = request.keys().count();
    long answerBytes =
        Batch.answerBytes(keyCount)
            + values.heapBytes(request.rpc().op(), keyCount)
            + REQUEST_BYTES;
    charge.add(answerBytes);
    // Inflating, or hashing short texts, can make a request larger than it was on the wire.
    long parsedBytes = taken.size() + request.extraBytes() * (wide ? 3L : 1L);
    charge.claim(Math.max(0, parsedBytes - charge.bytes()) + answerBytes);
    admission.permit().check(request.rpc());
    RequestId id = request.requestId();
    return new Parsed(
        request,
        new Request(
            new SetTarget(request.setName(), request.setId()),
            request.rpc().op(),
            request.rpc() == Rpc.PUT,
            request.keys(),
            request.widestKeyBits(),
            request.form() == KeyRequest.Form.TEXTS,
            wideTexts,
            id == null
                ? null
                : WriteId.of(id.getClient().toByteArray(), id.getSequence(), id.getReceivedBelow()),
            this::isAbandoned,
            values));
  }

  private record Parsed(KeyRequest asSent, Request forSets) {}
}
