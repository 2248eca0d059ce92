package dev.floe.server.rpc;

import dev.floe.server.rpc.Capacity.Share;
import io.grpc.StatusException;
import java.util.ArrayDeque;
import java.util.Queue;

/** The memory that one call holds, all of it counted in the {@link Capacity}. One thread only. */
final class Account {
  /** A call that holds more than this is a large one. */
  private static final int SMALL_CALL_BYTES = 64 << 10;

  /** The objects that go with each message, however short it is. */
  private static final int MESSAGE_BYTES = 64;

  private final Capacity capacity;
  private final Share smallShare;

  /** The charges for messages that have begun to arrive, but that gRPC has not handed over. */
  private final Queue<Integer> arriving = new ArrayDeque<>(1);

  private long arrivingBytes;
  private long workingBytes;
  private long unreadBytes;

  /** Opens the account of a new call, or fails with a refusal for overload. */
  Account(Capacity capacity, Share smallShare) throws StatusException {
    this.capacity = capacity;
    this.smallShare = smallShare;
    capacity.openCall(smallShare);
  }

  /** Sets aside the whole of a message whose length has arrived. */
  void expect(int messageBytes) throws StatusException {
    int charge = messageBytes + MESSAGE_BYTES;
    reserve(charge);
    arriving.add(charge);
    arrivingBytes += charge;
  }

  boolean expectsMessages() {
    return !arriving.isEmpty();
  }

  /** Notes that the oldest message was handed over. The caller must {@link #release} the result. */
  int receive() {
    Integer charge = arriving.poll();
    if (charge == null) {
      return 0; // It came from within the process, where nothing is on the wire.
    }
    arrivingBytes -= charge;
    workingBytes += charge;
    return charge;
  }

  /** Sets aside memory to work in, or fails with a refusal for overload. */
  void claim(long bytes) throws StatusException {
    reserve(bytes);
    workingBytes += bytes;
  }

  /** Frees memory that was received or claimed. This may come after {@link #close}. */
  void release(long bytes) {
    capacity.adjust(-bytes);
    workingBytes -= bytes;
  }

  long workingBytes() {
    return workingBytes;
  }

  /** Counts an answer that was given to the transport. */
  void sent(int answerBytes) {
    capacity.adjust(answerBytes + MESSAGE_BYTES);
    unreadBytes += answerBytes + MESSAGE_BYTES;
  }

  /** Notes that the transport has written all answers so far. */
  void flushed() {
    capacity.adjust(-unreadBytes);
    unreadBytes = 0;
  }

  /** The bytes sent since the transport last had nothing left to write. */
  long unreadBytes() {
    return unreadBytes;
  }

  long heldBytes() {
    return arrivingBytes + workingBytes + unreadBytes;
  }

  /** Frees what the transport held for the call. */
  void close() {
    flushed();
    capacity.adjust(-arrivingBytes);
    arrivingBytes = 0;
    arriving.clear();
    capacity.closeCall();
  }

  private void reserve(long bytes) throws StatusException {
    capacity.reserve(bytes, heldBytes() + bytes > SMALL_CALL_BYTES ? Share.LARGE : smallShare);
  }
}
