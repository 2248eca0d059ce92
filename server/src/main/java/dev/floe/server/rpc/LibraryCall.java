package dev.floe.server.rpc;

import com.google.protobuf.MessageLite;
import io.grpc.ForwardingServerCall.SimpleForwardingServerCall;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.Status;

/**
 * A call to one of gRPC's own services, health or reflection, held to the same limits as the rest.
 * Those services answer from any thread and ignore flow control, so their moves are replayed here.
 */
final class LibraryCall<Q, A> extends Call<Q, A> {
  private static final int MAX_MESSAGE_BYTES = 16 << 10;
  private static final int MAX_UNREAD_BYTES = 64 << 10;

  private final ServerCall.Listener<Q> service;
  private int wantedMessages;

  LibraryCall(ServerCall<Q, A> grpc, Pass pass, Metadata headers, ServerCallHandler<Q, A> next) {
    super(grpc, pass);
    this.service = next.startCall(new Replayed(), headers);
  }

  @Override
  void start() {}

  @Override
  void receive(Q message, int chargedBytes) {
    account.release(chargedBytes);
    service.onMessage(message);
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
    if (!grpc.getMethodDescriptor().getType().serverSendsOneMessage()) {
      fail(Failures.stopping());
    }
  }

  @Override
  int maxMessageBytes() {
    return MAX_MESSAGE_BYTES;
  }

  private void readIfWanted() {
    if (wantedMessages > 0 && account.unreadBytes() < MAX_UNREAD_BYTES && !isOver()) {
      int messages = wantedMessages;
      wantedMessages = 0;
      grpc.request(messages);
    }
  }

  private final class Replayed extends SimpleForwardingServerCall<Q, A> {
    Replayed() {
      super(grpc);
    }

    @Override
    public void request(int messages) {
      pass.connection()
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
      pass.connection().execute(() -> send(answer, ((MessageLite) answer).getSerializedSize()));
    }

    @Override
    public void close(Status status, Metadata trailers) {
      pass.connection().execute(() -> LibraryCall.this.close(status, trailers));
    }
  }
}
