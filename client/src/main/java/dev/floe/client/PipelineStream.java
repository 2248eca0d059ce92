package dev.floe.client;

import dev.floe.v1.PipelineResponse;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Context;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.util.OptionalLong;
import java.util.concurrent.Executor;

/** One Pipeline call. Its events run in its sender's context, and stop once the sender lets go. */
final class PipelineStream {
  /** Hears of a stream's events. */
  interface Owner {
    void onReady();

    void onAnswer(PipelineResponse response);

    /** {@code applied} is how many of the unanswered requests took effect, if that is known. */
    void onClose(Status status, Metadata trailers, OptionalLong applied);

    /** A callback threw before it got here, so no further event may come. */
    void onDefect(Throwable thrown);
  }

  static final Metadata.Key<String> APPLIED_REQUESTS =
      Metadata.Key.of("floe-applied-requests", Metadata.ASCII_STRING_MARSHALLER);

  private static final MethodDescriptor<PackedRequest, PipelineResponse> METHOD =
      SetServiceGrpc.getPipelineMethod().toBuilder(
              PackedRequest.MARSHALLER, SetServiceGrpc.getPipelineMethod().getResponseMarshaller())
          .build();

  private final ClientCall<PackedRequest, PipelineResponse> call;
  private boolean released;

  PipelineStream(Channel channel, Executor context, Owner owner) {
    // The stream serves all callers, so it must not end with the gRPC context of the first.
    Context previous = Context.ROOT.attach();
    try {
      GrpcListener events = new GrpcListener(context, owner);
      call = channel.newCall(METHOD, CallOptions.DEFAULT.withExecutor(events::runCallback));
      call.start(events, new Metadata());
    } finally {
      Context.ROOT.detach(previous);
    }
    call.request(Integer.MAX_VALUE); // Answers are bounded by the requests in flight.
  }

  /** False until there is a connection, and while the server is not reading. */
  boolean isReady() {
    return call.isReady();
  }

  void send(PackedRequest request) {
    call.sendMessage(request);
  }

  /** Lets the server end the stream after what was sent. */
  void finish() {
    released = true;
    call.halfClose();
  }

  /** Does not throw. */
  void cancel() {
    released = true;
    try {
      call.cancel("the client gave up this stream", null);
    } catch (RuntimeException | Error ignored) {
      // Its events no longer reach anyone, and its calls are being failed.
    }
  }

  /**
   * Goes by the server's count. Release 0.1.0 sends none, and no server does for a stream that it
   * turns away. But gRPC for Java hands over every answer before the status, so a refusal is then
   * that of the oldest request without one.
   */
  private static OptionalLong appliedUnanswered(Status status, Metadata trailers, long answered) {
    String count = trailers.get(APPLIED_REQUESTS);
    if (count != null && count.matches("[0-9]{1,18}") && Long.parseLong(count) >= answered) {
      return OptionalLong.of(Long.parseLong(count) - answered);
    }
    // With no pushback this code may be the transport's (ENHANCE_YOUR_CALM, an answer over the
    // channel's limit), and writes may well have taken effect.
    boolean refused =
        status.getCode() == Status.Code.RESOURCE_EXHAUSTED
            ? trailers.containsKey(Backoff.PUSHBACK)
            : ClientStatuses.isRefusal(status);
    return refused ? OptionalLong.of(0) : OptionalLong.empty();
  }

  private final class GrpcListener extends ClientCall.Listener<PipelineResponse> {
    private final Executor context;
    private final Owner owner;
    private long answered;

    GrpcListener(Executor context, Owner owner) {
      this.context = context;
      this.owner = owner;
    }

    @Override
    public void onReady() {
      pass(owner::onReady);
    }

    @Override
    public void onMessage(PipelineResponse response) {
      answered++;
      pass(() -> owner.onAnswer(response));
    }

    @Override
    public void onClose(Status status, Metadata trailers) {
      Status cause =
          status.isOk() ? Status.UNAVAILABLE.withDescription("the stream ended early") : status;
      OptionalLong applied = appliedUnanswered(status, trailers, answered);
      pass(
          () -> {
            released = true;
            owner.onClose(cause, trailers, applied);
          });
    }

    /** Events are short and never block, so they run on the network thread: one hand-over less. */
    void runCallback(Runnable callback) {
      try {
        callback.run();
      } catch (RuntimeException | Error e) {
        pass(() -> owner.onDefect(e));
      }
    }

    private void pass(Runnable event) {
      context.execute(
          () -> {
            if (!released) {
              event.run();
            }
          });
    }
  }
}
