package dev.floe.server.cuda;

import java.nio.ByteBuffer;
import java.util.Arrays;
import jcuda.Pointer;

/**
 * Direct memory for the arguments of one kernel at a time. JCuda would hold a heap array in a JNI
 * critical section, which keeps the garbage collector waiting for as long as the driver takes.
 * {@code cuLaunchKernel} copies its arguments before it returns, so the next kernel can reuse this.
 */
final class ArgumentBuffers {
  private static final int MAX_STRUCTS = 4;

  /** CUDA's limit for all of a kernel's arguments. */
  private static final int MAX_STRUCT_BYTES = 4096;

  private final ByteBuffer[] buffers = new ByteBuffer[MAX_STRUCTS];

  /** Lists of the first one of them, the first two, and so on. */
  private final Pointer[] lists = new Pointer[MAX_STRUCTS];

  ArgumentBuffers() {
    Pointer[] pointers = new Pointer[MAX_STRUCTS];
    for (int i = 0; i < MAX_STRUCTS; i++) {
      buffers[i] = ByteBuffer.allocateDirect(MAX_STRUCT_BYTES);
      pointers[i] = Pointer.to(buffers[i]);
      lists[i] = Pointer.to(Arrays.copyOf(pointers, i + 1));
    }
  }

  /** Copies whole structs, and returns them as a kernel takes them, valid until the next call. */
  Pointer hold(ByteBuffer... structs) {
    for (int i = 0; i < structs.length; i++) {
      buffers[i].put(0, structs[i], 0, structs[i].capacity());
    }
    return lists[structs.length - 1];
  }
}
