/**
 * The gRPC face of the server: the wire codec, access, and the limits that bound the memory of
 * callers. gRPC, protobuf and Netty types stop here.
 *
 * <p>A call lives on one thread, its connection's event loop, so its state needs no locks. Nothing
 * here blocks: work goes to the sets, and their answer hops back to that thread.
 */
package dev.floe.server.rpc;
