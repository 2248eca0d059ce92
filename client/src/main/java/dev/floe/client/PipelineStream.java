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
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.UUID;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * One pipeline. It has a Pipeline call, or <em>lane</em>, on each channel, and these carry its
 * requests in turn. Its events run in its sender's context, in the order of the requests, and stop
 * once the sender lets go.
 */
final class PipelineStream {
  /** Hears of a stream's events. */
  interface Owner {
    void onReady();

    void onAnswer(PipelineResponse response);

    /** Of the unanswered requests, none past the first {@code applied} took effect, if known. */
    void onClose(Status status, Metadata trailers, OptionalLong applied);

    /** A callback threw before it got here, so no further event may come. */
    void onDefect(Throwable thrown);
  }

  static final Metadata.Key<String> APPLIED_REQUESTS =
      Metadata.Key.of("floe-applied-requests", Metadata.ASCII_STRING_MARSHALLER);

  static final Metadata.Key<String> LANE =
      Metadata.Key.of("floe-lane", Metadata.ASCII_STRING_MARSHALLER);

  private static final MethodDescriptor<PackedRequest, PipelineResponse> METHOD =
      SetServiceGrpc.getPipelineMethod().toBuilder(
              PackedRequest.MARSHALLER, SetServiceGrpc.getPipelineMethod().getResponseMarshaller())
          .build();

  /** How a lane has ended. {@code applied} counts its own unanswered requests. */
  private record End(Status status, Metadata trailers, OptionalLong applied) {}

  private final Executor context;
  private final Owner owner;
  private final List<Lane> lanes = new ArrayList<>();

  /** Whether the server has all lanes, and so will answer each request or end its lane. */
  private boolean joined;

  private long sent;
  private long answered;
  private boolean released;

  /** Has to be called in the context. */
  PipelineStream(List<Channel> channels, Executor context, Owner owner) {
    this.context = context;
    this.owner = owner;
    this.joined = channels.size() == 1;
    String id = joined ? "" : UUID.randomUUID().toString().replace("-", "");
    // The stream serves all callers, so it must not end with the gRPC context of the first.
    Context previous = Context.ROOT.attach();
    try {
      for (Channel channel : channels) {
        Metadata headers = new Metadata();
        if (!joined) {
          headers.put(LANE, id + "/" + lanes.size() + "/" + channels.size());
        }
        lanes.add(new Lane(channel, headers));
      }
    } catch (RuntimeException | Error e) {
      cancel();
      throw e;
    } finally {
      Context.ROOT.detach(previous);
    }
  }

  boolean isJoined() {
    return joined;
  }

  /** Ends the stream if its lanes have not met by now, as when they lead to different servers. */
  void endUnlessJoined() {
    if (!joined && !released) {
      Status late = Status.DEADLINE_EXCEEDED.withDescription("the server did not get all lanes");
      end(new End(late, new Metadata(), OptionalLong.of(0)));
    }
  }

  /** False until there is a connection, and while the server is not reading. */
  boolean isReady() {
    return joined && laneOf(sent).call.isReady();
  }

  void send(PackedRequest request) {
    laneOf(sent++).call.sendMessage(request);
  }

  /** Lets the server end the stream after what was sent. */
  void finish() {
    if (joined) {
      released = true;
      lanes.forEach(lane -> lane.call.halfClose());
    } else {
      cancel(); // The server would wait for the missing lanes.
    }
  }

  /** Does not throw. */
  void cancel() {
    released = true;
    for (int index = 0; index < lanes.size(); index++) {
      try {
        if (lanes.get(index).end == null) {
          lanes.get(index).call.cancel("the client gave up this stream", null);
        }
      } catch (RuntimeException | Error ignored) {
        // Its events no longer reach anyone, and its calls are being failed.
      }
    }
  }

  private Lane laneOf(long request) {
    return lanes.get((int) (request % lanes.size()));
  }

  /**
   * Hands on the answers that are due. The lane that owes the next one speaks for the pipeline,
   * since the others may have ended over later requests.
   */
  private void deliver() {
    while (!released && !laneOf(answered).answers.isEmpty()) {
      owner.onAnswer(laneOf(answered++).answers.remove());
    }
    End end = laneOf(answered).end;
    for (int index = 0; end == null && answered == sent && index < lanes.size(); index++) {
      end = lanes.get(index).end;
    }
    if (end != null && !released) {
      end(end);
    }
  }

  private void end(End end) {
    cancel();
    OptionalLong applied = end.applied.stream().map(own -> own * lanes.size()).findAny();
    owner.onClose(end.status, end.trailers, applied);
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

  private final class Lane extends ClientCall.Listener<PipelineResponse> {
    final ClientCall<PackedRequest, PipelineResponse> call;

    /** Those that came before another lane's earlier one. */
    final Queue<PipelineResponse> answers = new ArrayDeque<>();

    @Nullable End end;
    private long received;

    Lane(Channel channel, Metadata headers) {
      call = channel.newCall(METHOD, CallOptions.DEFAULT.withExecutor(this::runCallback));
      call.start(this, headers);
      call.request(Integer.MAX_VALUE); // Answers are bounded by the requests in flight.
    }

    @Override
    public void onHeaders(Metadata headers) {
      if (headers.containsKey(LANE)) {
        pass(
            () -> {
              joined = true;
              owner.onReady();
            });
      }
    }

    @Override
    public void onReady() {
      pass(owner::onReady);
    }

    @Override
    public void onMessage(PipelineResponse response) {
      received++;
      pass(
          () -> {
            answers.add(response);
            deliver();
          });
    }

    @Override
    public void onClose(Status status, Metadata trailers) {
      Status cause =
          status.isOk() ? Status.UNAVAILABLE.withDescription("the stream ended early") : status;
      OptionalLong applied = appliedUnanswered(status, trailers, received);
      pass(
          () -> {
            end = new End(cause, trailers, applied);
            deliver();
          });
    }

    /** Events are short and never block, so they run on the network thread: one hand-over less. */
    private void runCallback(Runnable callback) {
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
