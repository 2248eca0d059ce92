package dev.floe.server.rpc.call;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.limits.Heap;
import dev.floe.server.rpc.access.Permit;
import dev.floe.server.rpc.budget.CallAccount;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.budget.CallBudget.Share;
import dev.floe.server.rpc.transport.MessageCharger;
import io.grpc.StatusException;
import io.grpc.netty.shaded.io.netty.buffer.Unpooled;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.io.InputStream;
import org.junit.jupiter.api.Test;

/** From when a call counts as stalled. */
class StallTest {
  private static final byte[] ONE_BYTE_MESSAGE = {0, 0, 0, 0, 1, 0};

  @Test
  void idleTimeDoesNotCountAgainstANewMessage() throws StatusException {
    CallBudget capacity =
        new CallBudget(1 << 20, new Heap(32, 0), new SimpleMeterRegistry(), limit -> {});
    CallAccount account = new CallAccount(capacity, Share.SMALL);
    Call call =
        new Call(null, new Call.Admission(null, capacity, account, Permit.ANYBODY, null)) {
          @Override
          void receive(InputStream message, CallAccount.Charge charge) {}
        };
    MessageCharger meter = new MessageCharger(call);
    long idle = System.nanoTime() + 1;
    assertThat(call.isStalledSince(idle)).isTrue();

    meter.admit(Unpooled.wrappedBuffer(ONE_BYTE_MESSAGE), true);
    assertThat(call.isStalledSince(idle)).isFalse();

    // To pile up more behind a message that is still held is no progress.
    long holding = System.nanoTime() + 1;
    meter.admit(Unpooled.wrappedBuffer(ONE_BYTE_MESSAGE), true);
    assertThat(call.isStalledSince(holding)).isTrue();
  }
}
