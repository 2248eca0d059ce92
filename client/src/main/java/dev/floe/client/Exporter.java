package dev.floe.client;

import dev.floe.v1.ExportRequest;
import dev.floe.v1.ExportResponse;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.BlockingClientCall;
import java.time.Duration;
import java.util.OptionalLong;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;

/** Reads one member's keys, as fast as the consumer takes them. */
final class Exporter {
  private Exporter() {}

  /** Returns the number of keys. {@code patience} bounds each wait for the server. */
  static long export(Member member, Duration patience, Consumer<long[]> consumer) {
    Endpoint endpoint = member.endpoint();
    ExportRequest request = ExportRequest.newBuilder().setSet(member.pinned()).build();
    Timeout timeout = Timeout.start(patience);
    long count = 0;
    Backoff backoff = new Backoff();
    while (true) {
      BlockingClientCall<?, ExportResponse> call =
          SetServiceGrpc.newBlockingV2Stub(endpoint.channel()).export(request);
      try {
        ExportResponse response;
        while ((response = call.read(timeout.remainingNanos(), TimeUnit.NANOSECONDS)) != null) {
          long[] keys = KeyFormat.unpack(response.getKeys());
          count += keys.length;
          consumer.accept(keys);
          timeout = Timeout.start(patience);
        }
        return count;
      } catch (StatusException e) {
        Status status = e.getStatus();
        OptionalLong delay = endpoint.retryDelay(status, e.getTrailers(), backoff);
        if (delay.isEmpty() || count > 0) { // Starting again would deliver keys twice.
          throw new FloeException(endpoint.explain(status));
        }
        if (TimeUnit.MILLISECONDS.toNanos(delay.getAsLong()) >= timeout.remainingNanos()) {
          throw new FloeException(timeout.exceeded(endpoint.describe(status)));
        }
        Failures.sleep(delay.getAsLong());
      } catch (TimeoutException e) {
        throw new FloeException(timeout.exceeded(endpoint.address));
      } catch (InterruptedException e) {
        throw Failures.interrupted();
      } finally {
        call.cancel("the export is over", null);
      }
    }
  }
}
