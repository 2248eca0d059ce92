package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static io.grpc.Status.Code.DEADLINE_EXCEEDED;
import static io.grpc.Status.Code.INTERNAL;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.protobuf.ByteString;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetSpec;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.ForwardingClientCall.SimpleForwardingClientCall;
import io.grpc.ForwardingClientCallListener.SimpleForwardingClientCallListener;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.io.IOException;
import java.io.InputStream;
import java.time.Duration;
import java.util.EnumSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout.ThreadMode;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.EnumSource.Mode;

/** An Error, as from a library of the wrong version, fails the calls that it hits, and at once. */
@org.junit.jupiter.api.Timeout(value = 20, threadMode = ThreadMode.SEPARATE_THREAD)
class DefectTest {
  private static final Cluster CLUSTER = new Cluster();
  private static final AtomicLong KEYS = new AtomicLong();

  private final Error error = new NoSuchMethodError("planted");
  private volatile Consumer<Place> hook = place -> {};
  private ManagedChannel channel;
  private FloeClient client;

  /** Where the client and gRPC call each other. */
  enum Place {
    NEW_CALL,
    START,
    SEND,
    SERIALIZE,
    ON_HEADERS,
    PARSE,
    ON_MESSAGE,
    ON_CLOSE,
    CANCEL
  }

  @BeforeAll
  static void startServer() throws IOException {
    CLUSTER.add(Cluster.options());
    CLUSTER.client(0).open("default").put(KEYS.incrementAndGet());
  }

  @AfterAll
  static void stopServer() {
    CLUSTER.close();
  }

  @BeforeEach
  void connect() {
    channel =
        Grpc.newChannelBuilder(CLUSTER.addresses(0), InsecureChannelCredentials.create())
            .disableRetry()
            .intercept(new Hooks())
            .build();
    client = FloeClient.builder(channel).timeout(Duration.ofHours(1)).build();
  }

  @AfterEach
  void hangUp() {
    channel.shutdownNow();
  }

  private void breakAt(Place first, Place... others) {
    Set<Place> broken = EnumSet.of(first, others);
    hook =
        place -> {
          if (broken.contains(place)) {
            throw error;
          }
        };
  }

  private void mend() {
    hook = place -> {};
  }

  private void assertFailsWithTheError(Runnable call) {
    Throwable thrown = catchThrowable(call::run);
    while (thrown != null && thrown.getCause() != null) {
      thrown = thrown.getCause();
    }
    assertThat(thrown).isSameAs(error);
  }

  /** It is the channel's first call, which gRPC holds back and starts in a callback. */
  @ParameterizedTest
  @EnumSource(mode = Mode.EXCLUDE, names = "CANCEL")
  void errorEndsOpen(Place place) {
    breakAt(place);
    assertFailsWithTheError(() -> client.open("default"));

    mend();
    assertThat(client.open("default").name()).isEqualTo("default");
  }

  @ParameterizedTest
  @EnumSource(mode = Mode.EXCLUDE, names = "CANCEL")
  void errorEndsExport(Place place) {
    FloeSet set = client.open("default");
    breakAt(place);
    assertFailsWithTheError(() -> set.export(keys -> {}));

    mend();
    assertThat(set.export(keys -> {})).isPositive();
  }

  /** Giving up the stream throws too. */
  @ParameterizedTest
  @EnumSource(
      mode = Mode.EXCLUDE,
      names = {"ON_CLOSE", "CANCEL"})
  void errorEndsCallsOnKeysAndNeverReportsAStoredKeyAsSkipped(Place place) {
    FloeSet set = client.open("default");
    long key = KEYS.incrementAndGet();
    breakAt(place, Place.CANCEL);

    CompletableFuture<Outcomes> write = set.findOrPutAsync(key);
    assertFailsWithTheError(write::join);
    assertFailsWithTheError(() -> set.find(key));
    Outcome told = ((FloeException) catchThrowable(write::join).getCause()).settled().join().get(0);

    mend();
    assertThat(told).isIn(SKIPPED, Outcome.UNKNOWN);
    assertThat(set.findOrPut(key).get(0)).matches(now -> now == PUT || told != SKIPPED);
    assertThat(set.findOrPut(KEYS.incrementAndGet()).get(0)).isEqualTo(PUT);
  }

  /** Otherwise what is queued behind the Error would run on a half-changed state. */
  @Test
  void senderStartsAfreshBeforeItDoesAnythingElse() {
    FloeSet set = client.open("default");
    CompletableFuture<CompletableFuture<Outcomes>> queued = new CompletableFuture<>();
    hook =
        place -> {
          if (place == Place.SEND) {
            breakAt(Place.CANCEL);
            queued.complete(set.findOrPutAsync(KEYS.incrementAndGet()));
            throw error;
          }
        };

    failure(INTERNAL, () -> set.find(1));

    assertThat(queued.join().join().asList()).containsExactly(PUT);
  }

  @Test
  void errorThatHidesTheEndOfAStreamEndsItsCalls() {

    FloeSet set = client.create("dropped", SetSpec.getDefaultInstance());
    client.drop("dropped");
    breakAt(Place.ON_CLOSE);

    assertThat(failure(INTERNAL, set.findAsync(1)))
        .hasMessageContainingAll(CLUSTER.addresses(0), "NoSuchMethodError", "planted");
  }

  @Test
  void blockedCallerTimesOutThoughAnotherThreadIsStuckInTheSender() {
    FloeSet set = client.open("default");
    CompletableFuture<Void> stuck = new CompletableFuture<>();
    CompletableFuture<Void> freed = new CompletableFuture<>();
    hook =
        place -> {
          if (place == Place.START) {
            stuck.complete(null);
            freed.join();
          }
        };
    new Thread(() -> set.find(1)).start();
    stuck.join();

    FloeException late =
        failure(DEADLINE_EXCEEDED, () -> set.withTimeout(Duration.ofMillis(1)).findOrPut(1));
    freed.complete(null);
    assertThat(late.outcomes().asList()).containsExactly(SKIPPED);
  }

  @Test
  void futureCompletesThoughNoThreadCanBeStarted() {
    Executor noThread =
        task -> {
          throw new OutOfMemoryError("unable to create native thread");
        };
    Timeout timeout = Timeout.start(Duration.ofHours(1));
    PendingCall<String> call =
        new PendingCall<>(
            new KeyCall(KeyOperation.FIND, PackedKeys.of(new long[0])),
            timeout,
            (outcomes, puts) -> "done",
            noThread);

    call.seal();

    assertThat(call.result).isCompletedWithValue("done");
  }

  @Test
  void errorWhileTheResultIsShapedStillHandsOverTheOutcomes() {
    PendingCall.Finisher<Outcomes> broken =
        (outcomes, puts) -> {
          throw error;
        };
    Timeout timeout = Timeout.start(Duration.ofHours(1));
    PendingCall<Outcomes> call =
        new PendingCall<>(
            new KeyCall(KeyOperation.FIND_OR_PUT, PackedKeys.of(7)),
            timeout,
            broken,
            Runnable::run);
    Destination destination = new Destination(SetRef.getDefaultInstance(), 8, 0, Duration.ZERO);
    KeySlice slice = new KeySlice(call, destination, new byte[8], null, 0, 1);
    call.addSlice();
    call.seal();
    assertThat(call.start(slice)).isTrue();

    call.answer(slice, ByteString.copyFrom(new byte[] {PUT.code}), ByteString.EMPTY, 0);

    assertThat(failure(INTERNAL, call.result).outcomes().asList()).containsExactly(PUT);
  }

  @Test
  void whatAConsumerThrowsEndsTheExportAsItIs() {
    RuntimeException own = Status.UNAVAILABLE.asRuntimeException();
    Consumer<long[]> consumer =
        keys -> {
          throw own;
        };

    assertThatThrownBy(() -> client.open("default").export(consumer)).isSameAs(own);
  }

  /** Runs {@link #hook} at each place. */
  private final class Hooks implements ClientInterceptor {
    @Override
    public <Q, R> ClientCall<Q, R> interceptCall(
        MethodDescriptor<Q, R> method, CallOptions options, Channel next) {
      hook.accept(Place.NEW_CALL);
      MethodDescriptor<Q, R> hooked =
          method.toBuilder(
                  hooked(method.getRequestMarshaller()), hooked(method.getResponseMarshaller()))
              .build();
      return new SimpleForwardingClientCall<>(next.newCall(hooked, options)) {
        @Override
        public void start(Listener<R> listener, Metadata headers) {
          hook.accept(Place.START);
          super.start(hooked(listener), headers);
        }

        @Override
        public void sendMessage(Q message) {
          hook.accept(Place.SEND);
          super.sendMessage(message);
        }

        @Override
        public void cancel(String message, Throwable cause) {
          super.cancel(message, cause);
          hook.accept(Place.CANCEL);
        }
      };
    }

    private <T> MethodDescriptor.Marshaller<T> hooked(MethodDescriptor.Marshaller<T> marshaller) {
      return new MethodDescriptor.Marshaller<>() {
        @Override
        public InputStream stream(T message) {
          hook.accept(Place.SERIALIZE);
          return marshaller.stream(message);
        }

        @Override
        public T parse(InputStream bytes) {
          hook.accept(Place.PARSE);
          return marshaller.parse(bytes);
        }
      };
    }

    private <R> ClientCall.Listener<R> hooked(ClientCall.Listener<R> listener) {
      return new SimpleForwardingClientCallListener<>(listener) {
        @Override
        public void onHeaders(Metadata headers) {
          hook.accept(Place.ON_HEADERS);
          super.onHeaders(headers);
        }

        @Override
        public void onMessage(R message) {
          hook.accept(Place.ON_MESSAGE);
          super.onMessage(message);
        }

        @Override
        public void onClose(Status status, Metadata trailers) {
          hook.accept(Place.ON_CLOSE);
          super.onClose(status, trailers);
        }
      };
    }
  }
}
