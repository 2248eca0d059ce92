package dev.floe.server;

import static java.util.concurrent.TimeUnit.MINUTES;

import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;

/** A call of any kind whose caller reads only when the test says so. */
public final class Exchange<Q, A> {
  private final ClientCall<Q, A> call;
  private final BlockingQueue<A> answers = new LinkedBlockingQueue<>();
  private final CompletableFuture<Metadata> headers = new CompletableFuture<>();
  private final CompletableFuture<StatusRuntimeException> end = new CompletableFuture<>();

  public Exchange(Channel channel, MethodDescriptor<Q, A> method) {
    call = channel.newCall(method, CallOptions.DEFAULT.withDeadlineAfter(2, MINUTES));
    call.start(
        new ClientCall.Listener<>() {
          @Override
          public void onHeaders(Metadata received) {
            headers.complete(received);
          }

          @Override
          public void onMessage(A answer) {
            answers.add(answer);
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            headers.complete(new Metadata());
            end.complete(status.asRuntimeException(trailers));
          }
        },
        new Metadata());
  }

  public static Exchange<PipelineRequest, PipelineResponse> pipeline(Channel channel) {
    return new Exchange<>(channel, SetServiceGrpc.getPipelineMethod());
  }

  public Exchange<Q, A> send(Q request) {
    call.sendMessage(request);
    return this;
  }

  public Exchange<Q, A> halfClose() {
    call.halfClose();
    return this;
  }

  public void cancel() {
    call.cancel("the test is done with it", null);
  }

  /** Whether the server has taken nearly all that was sent. */
  public boolean isReady() {
    return call.isReady();
  }

  public boolean hasEnded() {
    return end.isDone();
  }

  /** Reads one answer. */
  public A next() throws InterruptedException {
    call.request(1);
    A answer = answers.poll(1, MINUTES);
    if (answer == null) {
      throw new AssertionError("no answer came; the status is " + end.getNow(null));
    }
    return answer;
  }

  /** Reads to the end, and returns the answers that {@link #next} has not. */
  public List<A> rest() {
    call.request(Integer.MAX_VALUE);
    var unused = end.join();
    return new ArrayList<>(answers);
  }

  /** Waits for the headers of the answers; null if this one is not among them. */
  public String header(String name) {
    return headers.join().get(Metadata.Key.of(name, Metadata.ASCII_STRING_MARSHALLER));
  }

  /** A trailer of the call, which has ended; null if it has no such trailer. */
  public String trailer(String name) {
    return end.join().getTrailers().get(Metadata.Key.of(name, Metadata.ASCII_STRING_MARSHALLER));
  }

  /** Reads to the end like {@link #rest}, but throws any status other than OK. */
  public List<A> finish() {
    List<A> rest = rest();
    if (!end.join().getStatus().isOk()) {
      throw end.join();
    }
    return rest;
  }
}
