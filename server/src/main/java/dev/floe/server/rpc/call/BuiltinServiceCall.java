package dev.floe.server.rpc.call;

import com.google.protobuf.MessageLite;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerMethodDefinition;
import io.grpc.Status;
import io.grpc.StatusException;
import java.io.InputStream;

/**
 * A call to one of gRPC's own services, health or reflection, held to the same limits as the rest.
 * Those services answer from any thread and ignore flow control, so their moves are replayed here.
 */
final class BuiltinServiceCall<Q, A> extends Call {
  private static final int MAX_UNREAD_BYTES = 64 << 10;

  private final MethodDescriptor<Q, A> method;
  private final ServerCall.Listener<Q> service;
  private int wantedMessages;

  BuiltinServiceCall(
      ServerCall<InputStream, InputStream> grpc,
      Admission admission,
      ServerMethodDefinition<Q, A> original,
      Metadata headers) {
    super(grpc, admission);
    this.method = original.getMethodDescriptor();
    this.service = original.getServerCallHandler().startCall(new Replayed(), headers);
  }

  @Override
  void start() {}

  @Override
  void receive(InputStream message, Charge charge) throws StatusException {
    charge.release();
    service.onMessage(parse(method.getRequestMarshaller(), message));
  }

  @Override
  void halfClosed() {
    service.onHalfClose();
  }

  @Override
  void flushed() {
    readIfWanted();
  }

  @Override
  void ended(boolean cancelled) {
    if (cancelled) {
      service.onCancel();
    } else {
      service.onComplete();
    }
  }

  @Override
  void drain() {
    if (!method.getType().serverSendsOneMessage()) {
      fail(Statuses.stopping());
    }
  }

  @Override
  void abort(Throwable failure) {} // It does not need the sets.

  private void readIfWanted() {
    if (wantedMessages > 0 && account.unreadBytes() < MAX_UNREAD_BYTES && !isOver()) {
      int messages = wantedMessages;
      wantedMessages = 0;
      grpc.request(messages);
    }
  }

  private final class Replayed extends ServerCall<Q, A> {
    @Override
    public MethodDescriptor<Q, A> getMethodDescriptor() {
      return method;
    }

    @Override
    public boolean isCancelled() {
      return grpc.isCancelled();
    }

    @Override
    public void request(int messages) {
      admission
          .connection()
          .execute(
              () -> {
                wantedMessages += messages;
                readIfWanted();
              });
    }

    @Override
    public void sendHeaders(Metadata headers) {
      // They are empty, and go out with the first answer.
    }

    @Override
    public void sendMessage(A answer) {
      admission.connection().execute(() -> send(EncodedResponse.of((MessageLite) answer)));
    }

    @Override
    public void close(Status status, Metadata trailers) {
      admission.connection().execute(() -> BuiltinServiceCall.this.close(status, trailers));
    }
  }
}
