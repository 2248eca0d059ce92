package dev.floe.server.rpc.budget;

import dev.floe.server.limits.Holding;
import dev.floe.server.rpc.budget.CallBudget.Share;
import dev.floe.server.rpc.wire.HeapClaim;
import io.grpc.StatusException;
import java.util.ArrayDeque;
import java.util.Deque;

/**
 * The memory that one call holds, all of it counted in the {@link CallBudget}. One thread only.
 * Whatever takes memory may be refused, with a {@link StatusException} or a {@code
 * RefusedException}.
 */
public final class CallAccount {
  /** A call that holds more than this is a large one. */
  private static final int SMALL_CALL_BYTES = 64 << 10;

  /** The objects that go with each message, however short it is. */
  private static final int MESSAGE_BYTES = 64;

  private final CallBudget budget;
  private final Share smallShare;

  /** The charges for messages that have begun to arrive, but that gRPC has not handed over. */
  private final Deque<Charge> arriving = new ArrayDeque<>(1);

  private long arrivingBytes;
  private long chargedBytes;
  private long unreadBytes;

  /**
   * What one request holds. It grows as the request's sizes become known, and is released as a
   * whole, which may come after the account is closed.
   */
  public final class Charge extends Holding implements HeapClaim {
    private long bytes;
    private long heapBytes;

    /** Long frames are copied only under load, so they never make a request too large. */
    private long frameHeapBytes;

    /** Sets aside more of the memory of calls. */
    public void claim(long more) throws StatusException {
      budget.reserve(more, shareFor(more));
      bytes += more;
      chargedBytes += more;
    }

    @Override
    public void add(long more) {
      budget.reserveHeap(more, heapBytes, shareFor(heapBytes + more));
      heapBytes += more;
    }

    @Override
    public long bytes() {
      return bytes;
    }

    @Override
    public void release() {
      super.release();
      budget.adjust(-bytes);
      budget.releaseHeap(heapBytes + frameHeapBytes);
      chargedBytes -= bytes;
      bytes = 0;
      heapBytes = 0;
      frameHeapBytes = 0;
    }
  }

  /** Opens the account of a new call. */
  public CallAccount(CallBudget budget, Share smallShare) throws StatusException {
    this.budget = budget;
    this.smallShare = smallShare;
    budget.openCall(smallShare);
  }

  /** Sets aside the whole of a message whose length has arrived. */
  public void expect(int messageBytes) throws StatusException {
    Charge charge = new Charge();
    charge.claim(messageBytes + MESSAGE_BYTES);
    arriving.add(charge);
    arrivingBytes += charge.bytes;
    keepOnHeap(MESSAGE_BYTES, /* underLoad= */ false);
  }

  /** Sets aside heap for a part of the newest message. After a refusal it is expected no more. */
  public void keepOnHeap(int bytes, boolean underLoad) {
    Charge charge = arriving.getLast();
    try {
      budget.reserveHeap(bytes, underLoad ? 0 : charge.heapBytes, shareFor(0));
      charge.frameHeapBytes += underLoad ? bytes : 0;
      charge.heapBytes += underLoad ? 0 : bytes;
    } catch (RuntimeException e) {
      arrivingBytes -= arriving.removeLast().bytes;
      charge.release();
      throw e;
    }
  }

  public boolean expectsMessages() {
    return !arriving.isEmpty();
  }

  /** Notes that the oldest message was handed over. The caller must release the result. */
  public Charge receive() {
    // Within the process nothing is on the wire, so nothing was expected.
    Charge charge = arriving.isEmpty() ? new Charge() : arriving.remove();
    arrivingBytes -= charge.bytes;
    return charge;
  }

  /** What the requests hold that have been handed over. */
  public long workingBytes() {
    return chargedBytes - arrivingBytes;
  }

  /** Counts an answer that was given to the transport. */
  public void sent(int answerBytes) {
    budget.adjust(answerBytes + MESSAGE_BYTES);
    unreadBytes += answerBytes + MESSAGE_BYTES;
  }

  /** Notes that the transport has written all answers so far. */
  public void flushed() {
    budget.adjust(-unreadBytes);
    unreadBytes = 0;
  }

  /** The bytes sent since the transport last had nothing left to write. */
  public long unreadBytes() {
    return unreadBytes;
  }

  public long heldBytes() {
    return chargedBytes + unreadBytes;
  }

  /** Frees what the transport held for the call. */
  public void close() {
    flushed();
    while (expectsMessages()) {
      receive().release();
    }
    budget.closeCall();
  }

  private Share shareFor(long moreBytes) {
    return heldBytes() + moreBytes > SMALL_CALL_BYTES ? Share.LARGE : smallShare;
  }
}
