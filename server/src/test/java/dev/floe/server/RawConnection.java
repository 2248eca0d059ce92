package dev.floe.server;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.ByteBuffer;

/**
 * A caller on loopback that writes HTTP/2 frames and reads nothing, as one does whose process is
 * suspended. No gRPC client can be made to stop in the middle of a message.
 */
public final class RawConnection implements AutoCloseable {
  private static final int DATA = 0;
  private static final int HEADERS = 1;
  private static final int SETTINGS = 4;
  private static final int END_STREAM = 1;
  private static final int END_HEADERS = 4;
  private static final int MAX_FRAME_BYTES = 16 << 10;

  private final Socket socket = new Socket();
  private int nextStream = 1;

  public RawConnection(int port) throws IOException {
    socket.setReceiveBufferSize(4096);
    socket.connect(new InetSocketAddress(InetAddress.getLoopbackAddress(), port));
    socket.getOutputStream().write("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".getBytes(US_ASCII));
    frame(SETTINGS, 0, 0, ByteBuffer.allocate(0));
  }

  /** Starts a call to a method of the service, and returns its stream. */
  public int call(String method) throws IOException {
    ByteArrayOutputStream block = new ByteArrayOutputStream();
    header(block, ":method", "POST");
    header(block, ":scheme", "http");
    header(block, ":path", "/floe.v1.SetService/" + method);
    header(block, ":authority", "localhost");
    header(block, "content-type", "application/grpc");
    header(block, "te", "trailers");
    int stream = nextStream;
    nextStream += 2;
    frame(HEADERS, END_HEADERS, stream, ByteBuffer.wrap(block.toByteArray()));
    return stream;
  }

  /** Announces a message of this length, and sends these first bytes of it. */
  public void begin(int stream, int messageBytes, byte[] start) throws IOException {
    ByteBuffer bytes = ByteBuffer.allocate(5 + start.length);
    send(stream, bytes.put((byte) 0).putInt(messageBytes).put(start).array(), MAX_FRAME_BYTES);
  }

  /** Sends bytes in frames of at most this size. */
  public void send(int stream, byte[] bytes, int frameBytes) throws IOException {
    for (int at = 0; at < bytes.length; at += frameBytes) {
      frame(DATA, 0, stream, ByteBuffer.wrap(bytes, at, Math.min(frameBytes, bytes.length - at)));
    }
  }

  public void halfClose(int stream) throws IOException {
    frame(DATA, END_STREAM, stream, ByteBuffer.allocate(0));
  }

  private static void header(ByteArrayOutputStream block, String name, String value) {
    block.write(0); // A literal that is not indexed.
    for (String text : new String[] {name, value}) {
      block.write(text.length());
      block.writeBytes(text.getBytes(US_ASCII));
    }
  }

  private void frame(int type, int flags, int stream, ByteBuffer body) throws IOException {
    ByteBuffer frame = ByteBuffer.allocate(9 + body.remaining());
    frame.putInt(body.remaining() << 8 | type).put((byte) flags).putInt(stream).put(body);
    socket.getOutputStream().write(frame.array());
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }
}
