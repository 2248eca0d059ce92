package dev.floe.client;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.floe.v1.BackupRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.ExportResponse;
import dev.floe.v1.GetServerRequest;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.Keys;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.Context;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.StatusException;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** One server: its channels, and blocking calls to it with retries. Thread-safe. */
final class Endpoint {
  /** An order on which all clients agree that name the servers alike. */
  static final Comparator<Endpoint> BY_ADDRESS = Comparator.comparing(each -> each.address);

  private static final long[] NO_VALUES = {};

  final String address;
  final Duration connectTimeout;

  private final List<Channel> transports;

  /** The transports, with the credentials of each call added. */
  private final List<Channel> channels;

  /** The first of them, which serves all calls but pipelines. */
  private final Channel channel;

  /** Until the server has answered once, the address is as likely wrong as the server down. */
  private volatile boolean reached;

  /** As the server last said. A set's opening asks it. */
  private volatile int maxLanes = 1;

  Endpoint(
      String address,
      List<Channel> transports,
      UnaryOperator<Channel> authorize,
      Duration connectTimeout) {
    this.address = address;
    this.transports = transports;
    this.channels = transports.stream().map(authorize).toList();
    this.channel = channels.get(0);
    this.connectTimeout = connectTimeout;
  }

  /** The channels for a new pipeline. */
  List<Channel> lanes() {
    return channels.subList(0, Math.min(channels.size(), maxLanes));
  }

  GetServerResponse details(Timeout timeout) {
    GetServerResponse details =
        call(SetServiceGrpc.getGetServerMethod(), GetServerRequest.getDefaultInstance(), timeout);
    maxLanes = Math.max(1, details.getMaxLanes());
    return details;
  }

  /** Makes a unary call that is safe to repeat, until it is answered or time is up. */
  <Q, R> R call(MethodDescriptor<Q, R> method, Q request, Timeout timeout) {
    return retrying(
        timeout,
        () -> {
          CallOptions options =
              CallOptions.DEFAULT.withDeadlineAfter(timeout.remainingNanos(), NANOSECONDS);
          try (var reader = new ResponseReader<>(channel, method, request, options)) {
            R response = reader.next(timeout);
            if (response == null || reader.next(timeout) != null) {
              throw Status.INTERNAL.withDescription("expected exactly one response").asException();
            }
            return response;
          }
        });
  }

  /**
   * Reads a set's keys as fast as the consumer takes them, and returns their number. {@code
   * patience} bounds each wait for the server. With {@code valueBytes} of 0, the consumer gets no
   * values.
   */
  long export(
      SetRef set, int valueBytes, Duration patience, BiConsumer<PackedKeys, long[]> consumer) {
    long[] count = {0};
    stream(
        SetServiceGrpc.getExportMethod(),
        ExportRequest.newBuilder().setSet(set).build(),
        patience,
        response -> {
          PackedKeys keys = unpack(response.getKeys());
          count[0] += keys.size();
          consumer.accept(
              keys, valueBytes == 0 ? NO_VALUES : values(response, keys.size(), valueBytes));
        });
    return count[0];
  }

  /** Writes a backup as fast as the stream takes it, and returns its size in bytes. */
  long backup(Duration patience, OutputStream out) throws IOException {
    long[] size = {0};
    try {
      stream(
          SetServiceGrpc.getBackupMethod(),
          BackupRequest.getDefaultInstance(),
          patience,
          response -> {
            try {
              response.getData().writeTo(out);
            } catch (IOException e) {
              throw new UncheckedIOException(e);
            }
            size[0] += response.getData().size();
          });
    } catch (UncheckedIOException e) {
      throw e.getCause();
    } catch (FloeException e) {
      if (e.code() != Status.Code.UNIMPLEMENTED) {
        throw e;
      }
      throw new FloeException(
          explain(
              Status.UNIMPLEMENTED.withDescription(
                  "this server is too old to make backups; stop it, and back up its data folder")));
    }
    return size[0];
  }

  /** Reads a call's responses. It is retried only until the first, or some would come twice. */
  private <Q, R> void stream(
      MethodDescriptor<Q, R> method, Q request, Duration patience, Consumer<R> consumer) {
    Timeout first = Timeout.start(patience);
    retrying(
        first,
        () -> {
          boolean begun = false;
          try (var reader = new ResponseReader<>(channel, method, request, CallOptions.DEFAULT)) {
            for (R response = reader.next(first);
                response != null;
                response = reader.next(Timeout.start(patience))) {
              begun = true;
              consumer.accept(response);
            }
            return begun;
          } catch (StatusException e) {
            if (!begun) {
              throw e;
            }
            boolean late = e.getStatus().getCode() == Status.Code.DEADLINE_EXCEEDED;
            throw new FloeException(late ? first.exceeded(address) : explain(e.getStatus()));
          }
        });
  }

  private long[] values(ExportResponse response, int keyCount, int valueBytes) {
    if (!ValueFormat.fit(response.getValues(), keyCount, valueBytes)) {
      throw new FloeException(
          explain(Status.INTERNAL.withDescription("the export lacks one value for each key")));
    }
    return PackedKeys.wrap(response.getValues().getPacked().toByteArray(), valueBytes).lowWords();
  }

  static PackedKeys unpack(Keys keys) {
    int keyBytes = keys.getPackedKeyBytes() == 0 ? Long.BYTES : keys.getPackedKeyBytes();
    return PackedKeys.wrap(keys.getPacked().toByteArray(), keyBytes);
  }

  private interface Attempt<T> {
    T make() throws StatusException;
  }

  private <T> T retrying(Timeout timeout, Attempt<T> attempt) {
    Timeout firstContact = Timeout.start(connectTimeout);
    Status previous = null;
    Backoff backoff = new Backoff();
    while (true) {
      try {
        T answer = attempt.make();
        reached = true;
        return answer;
      } catch (StatusException e) {
        Status status = e.getStatus();
        if (ClientStatuses.isRefusal(status)) {
          reached = true;
        }
        // While time is left, the deadline was a proxy's own.
        if (status.getCode() == Status.Code.DEADLINE_EXCEEDED && timeout.hasPassed()) {
          throw new FloeException(timeout.exceeded(describe(previous)));
        }
        OptionalLong delay = retryDelay(status, e.getTrailers(), backoff);
        if (delay.isEmpty() || Context.current().isCancelled()) {
          throw new FloeException(explain(status));
        }
        if (!reached && firstContact.hasPassed()) {
          throw new FloeException(
              ClientStatuses.reported(
                  status,
                  "cannot reach %s; check the address, the TLS settings and that the server runs"
                      .formatted(describe(status))));
        }
        if (MILLISECONDS.toNanos(delay.getAsLong()) >= timeout.remainingNanos()) {
          throw new FloeException(timeout.exceeded(describe(status)));
        }
        previous = status;
        ClientStatuses.sleep(delay.getAsLong());
      }
    }
  }

  /** As {@link Backoff#after}, and has the channels reconnect during that delay. */
  OptionalLong retryDelay(Status status, @Nullable Metadata trailers, Backoff backoff) {
    for (Channel transport : transports) {
      if (transport instanceof ManagedChannel managed) {
        if (managed.isShutdown()) {
          return OptionalLong.empty();
        }
        if (status.getCode() == Status.Code.UNAVAILABLE) {
          managed.resetConnectBackoff(); // Its own delay grows to two minutes.
        }
      }
    }
    return backoff.after(status, trailers);
  }

  /** The status with a one-line description that names this server. */
  Status explain(Status status) {
    return ClientStatuses.reported(
        status, "%s: %s".formatted(address, ClientStatuses.describe(status)));
  }

  /** This server's address, with what last went wrong there if anything did. */
  String describe(@Nullable Status failure) {
    return failure == null
        ? address
        : "%s (%s)".formatted(address, ClientStatuses.describe(failure));
  }
}
