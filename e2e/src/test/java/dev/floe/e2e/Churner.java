package dev.floe.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindRequest;
import dev.floe.v1.Keys;
import dev.floe.v1.Outcome;
import dev.floe.v1.Outcomes;
import dev.floe.v1.RemoveRequest;
import dev.floe.v1.RequestId;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * A client whose every answer is known in advance. Write 2n puts a batch of keys of its own, and
 * write 2n + 1 removes all but the first quarter of them. It resends only when told to.
 */
final class Churner {
  /** Ends a load that the test fails to interrupt. */
  private static final int MAX_WRITES = 200_000;

  private final int number;
  private final int batchKeys;
  private final SetRef set;
  private final AtomicInteger answered = new AtomicInteger();

  /** The batch size is a multiple of 4, and the set has 64-bit keys. */
  Churner(int number, int batchKeys, SetRef set) {
    this.number = number;
    this.batchKeys = batchKeys;
    this.set = set;
  }

  int answered() {
    return answered.get();
  }

  /** The keys that its answered writes leave in the set. */
  long size() {
    return (long) answered() / 2 * (batchKeys / 4) + answered() % 2 * (long) batchKeys;
  }

  /** Writes on a thread of its own until a call fails, and gives that call's status. */
  CompletableFuture<Status> writeUntilFailure(SetServiceBlockingStub server) {
    return CompletableFuture.supplyAsync(
        () -> {
          try {
            while (answered() < MAX_WRITES) {
              writeNext(server);
            }
            return Status.OK;
          } catch (StatusRuntimeException e) {
            return e.getStatus();
          }
        },
        task -> new Thread(task).start());
  }

  /** Resends the last answered write and the unanswered one. Neither may look like a repeat. */
  void resume(SetServiceBlockingStub server) {
    if (answered() > 0) {
      write(server, answered() - 1);
    }
    writeNext(server);
  }

  /** Checks each key of the batches that the first {@code writes} have put and thinned out. */
  void assertStored(SetServiceBlockingStub server, int writes) {
    int batchesPerFind = Math.max(1, 65_536 / batchKeys);
    for (int batch = 0; batch < writes / 2; batch += batchesPerFind) {
      int count = Math.min(batchesPerFind, writes / 2 - batch) * batchKeys;
      FindRequest find =
          FindRequest.newBuilder().setSet(set).setKeys(keys(batch, 0, count)).build();
      byte[] outcomes = server.find(find).getOutcomes().getPacked().toByteArray();
      byte[] expected = new byte[count];
      for (int i = 0; i < count; i++) {
        boolean lasts = i % batchKeys < batchKeys / 4;
        expected[i] = (byte) (lasts ? Outcome.OUTCOME_FOUND_VALUE : Outcome.OUTCOME_ABSENT_VALUE);
      }
      assertThat(Arrays.mismatch(outcomes, expected))
          .as("first wrong key from batch %d", batch)
          .isEqualTo(-1);
    }
  }

  /** Checks that the first batch is missing that cannot have been sent with these answered. */
  void assertNotYetPut(SetServiceBlockingStub server, int writes) {
    Keys later = keys(writes / 2 + 1, 0, batchKeys);
    FindRequest find = FindRequest.newBuilder().setSet(set).setKeys(later).build();
    assertThat(server.find(find).getOutcomes().getPacked().toByteArray())
        .containsOnly(Outcome.OUTCOME_ABSENT_VALUE);
  }

  private void writeNext(SetServiceBlockingStub server) {
    write(server, answered());
    answered.incrementAndGet();
  }

  private void write(SetServiceBlockingStub server, int index) {
    RequestId id =
        RequestId.newBuilder()
            .setClient(ByteString.copyFromUtf8("churner " + number))
            .setSequence(index)
            .setReceivedBelow(Math.max(0, index - 1))
            .build();
    boolean puts = index % 2 == 0;
    int first = puts ? 0 : batchKeys / 4;
    Keys keys = keys(index / 2, first, batchKeys - first);
    Outcomes outcomes =
        puts
            ? server
                .findOrPut(
                    FindOrPutRequest.newBuilder()
                        .setSet(set)
                        .setKeys(keys)
                        .setRequestId(id)
                        .build())
                .getOutcomes()
            : server
                .remove(
                    RemoveRequest.newBuilder().setSet(set).setKeys(keys).setRequestId(id).build())
                .getOutcomes();
    byte[] expected = new byte[batchKeys - first];
    Arrays.fill(
        expected, (byte) (puts ? Outcome.OUTCOME_PUT_VALUE : Outcome.OUTCOME_REMOVED_VALUE));
    assertThat(Arrays.mismatch(outcomes.getPacked().toByteArray(), expected))
        .as("first wrong outcome of write %d", index)
        .isEqualTo(-1);
  }

  private Keys keys(int batch, int first, int count) {
    ByteBuffer packed = ByteBuffer.allocate(count * Long.BYTES).order(ByteOrder.LITTLE_ENDIAN);
    long start = ((long) number << 56) + (long) batch * batchKeys + first;
    for (int i = 0; i < count; i++) {
      packed.putLong(start + i);
    }
    return Keys.newBuilder().setPacked(ByteString.copyFrom(packed.flip())).build();
  }
}
