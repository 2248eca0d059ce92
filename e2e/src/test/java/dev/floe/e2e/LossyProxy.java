package dev.floe.e2e;

import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * A TCP proxy on loopback that passes all requests on, but now and then swallows what the server
 * answers and cuts the connection. The client is then left with writes that did take effect.
 */
final class LossyProxy implements AutoCloseable {
  private final InetAddress loopback = InetAddress.getLoopbackAddress();
  private final ServerSocket listener = new ServerSocket(0, 0, loopback);
  private final AtomicInteger cuts = new AtomicInteger();

  /** Each connection delivers from one to two times {@code answerBytes} before it is cut. */
  LossyProxy(int serverPort, int answerBytes) throws IOException {
    SplittableRandom random = new SplittableRandom(1);
    inBackground(
        () -> {
          while (true) {
            Socket client = listener.accept();
            Socket server = new Socket(loopback, serverPort);
            long allowance = answerBytes + random.nextLong(answerBytes);
            inBackground(() -> relay(client, server, Long.MAX_VALUE));
            inBackground(() -> relay(server, client, allowance));
          }
        });
  }

  String address() {
    return "127.0.0.1:" + listener.getLocalPort();
  }

  int cuts() {
    return cuts.get();
  }

  private void relay(Socket from, Socket to, long allowance) throws IOException {
    try (from;
        to) {
      to.setTcpNoDelay(true);
      InputStream in = from.getInputStream();
      byte[] buffer = new byte[1 << 16];
      long seen = 0;
      for (int length = in.read(buffer); length >= 0; length = in.read(buffer)) {
        seen += length;
        if (seen > allowance) {
          cuts.incrementAndGet();
          return;
        }
        to.getOutputStream().write(buffer, 0, length);
      }
    }
  }

  private interface SocketWork {
    void run() throws IOException;
  }

  private static void inBackground(SocketWork work) {
    Thread thread =
        new Thread(
            () -> {
              try {
                work.run();
              } catch (IOException closed) {
                // A closed socket is how each of these threads ends.
              }
            });
    thread.setDaemon(true);
    thread.start();
  }

  @Override
  public void close() throws IOException {
    listener.close();
  }
}
