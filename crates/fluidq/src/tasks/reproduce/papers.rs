//! The papers whose experiments are reproduced.

/// Each as an experiment cites it, and in full.
pub(super) const PAPERS: [(&str, &str); 5] = [
    (
        "Mao, Panwar and Lapiotis (2001)",
        "S. Mao, S. S. Panwar and G. Lapiotis. The effective bandwidth of Markov modulated fluid process sources with a \
         generalized processor sharing server. IEEE GLOBECOM, 2001.",
    ),
    (
        "Lapiotis, Mao and Panwar (2001)",
        "G. Lapiotis, S. Mao and S. S. Panwar. GPS analysis of multiple sessions with applications to admission control. \
         IEEE ICC, 2001, 1829–1833.",
    ),
    (
        "Jin and Min (2007)",
        "X. Jin and G. Min. Loss probability of LRD and SRD traffic in generalized processor sharing systems. IEEE, 2007.",
    ),
    (
        "Jelenković and Momčilović (2002)",
        "P. Jelenković and P. Momčilović. Finite buffer queue with generalized processor sharing and heavy-tailed input \
         processes. Computer Networks 40(3), 2002, 433–443.",
    ),
    (
        "Mannersalo and Norros (2002)",
        "P. Mannersalo and I. Norros. GPS schedulers and Gaussian traffic. IEEE INFOCOM, 2002, 1660–1667.",
    ),
];
