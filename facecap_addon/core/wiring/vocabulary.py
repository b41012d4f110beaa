"""What the common standards call each ARKit curve.

Names are in lower case, without separators and without the side. A name matches the end of a control's, unless it
starts with ^. Each curve has its alternatives in order of preference, and one may be a mix, with gains after a colon.
"""

_CHARACTER_CREATOR = {
    "browInnerUp": "browraiseinner",
    "browOuterUp": "browraiseouter",
    "browDown": "browdrop",
    "cheekSquint": "cheekraise",
    "cheekPuff": "cheekblow",
    "eyeWide": "eyewide",
    "mouthFunnel": "mouthfunnelup+mouthfunneldown",
    "mouthPucker": "mouthpuckerup+mouthpuckerdown",
    "mouthRollLower": "mouthrollinlower mouthbottomlipunder",
    "mouthRollUpper": "mouthrollinupper mouthtoplipunder",
    "mouthUpperUp": "mouthupupper mouthsnarlupper",
    "mouthLowerDown": "mouthdownlower mouthsnarllower",
    "noseSneer": "noseflankraise",
    "eyeLookUp": "eyelookup",
    "eyeLookDown": "eyelookdown",
}
_DAZ = {
    "eyeBlink": "eyesclosed eyeclosed eyeclose eyesblink",
    "eyeSquint": "eyessquint",
    "browInnerUp": "browinnerupdown",
    "browOuterUp": "browouterupdown",
    "cheekPuff": "cheeksballoon",
    "cheekSquint": "cheekflex",
    "jawOpen": "mouthopen",
    "mouthPucker": "lipspucker",
    "mouthSmile": "mouthsmilesimple mouthsmile",
    "mouthFrown": "mouthfrown",
    "mouthUpperUp": "liptopupdown",
    "noseSneer": "nosescrunch nosewrinkle",
}
_ACTION_UNITS = {
    curve: " ".join(f"^au{unit}" for unit in units)
    for curve, units in {
        "browInnerUp": [1], "browOuterUp": [2], "browDown": [4], "eyeWide": [5], "cheekSquint": [6], "eyeSquint": [7],
        "noseSneer": [9], "mouthUpperUp": [10], "mouthSmile": [12], "mouthDimple": [14], "mouthFrown": [15],
        "mouthLowerDown": [16], "mouthShrugLower": [17], "mouthPucker": [18], "mouthStretch": [20], "mouthFunnel": [22],
        "mouthPress": [24, 23], "jawOpen": [27, 26], "mouthRollLower": [28], "jawForward": [29], "cheekPuff": [34, 33],
        "eyeBlink": [45, 43], "eyeLookUp": [63], "eyeLookDown": [64], "tongueOut": [19],
    }.items()
}  # fmt: skip
_VRM = {
    "eyeBlink": "^blink",
    "eyeWide": "eyespread eyesurprised:0.6",
    "eyeLookUp": "^lookup eyeslookup",
    "eyeLookDown": "^lookdown eyeslookdown",
    "browInnerUp": "brwsurprised:0.4+brwsorrow:0.3",
    "browOuterUp": "brwsurprised:0.6",
    "browDown": "brwangry",
    "jawOpen": "mtha ^a ^aa ^あ",
    "mouthPucker": "mthu ^u ^ou ^う",
    "mouthFunnel": "mtho:0.6 ^o:0.6 ^oh:0.6 ^お:0.6",
    "mouthStretch": "mthi:0.6 ^i:0.6 ^ih:0.6 ^い:0.6",
    "mouthSmile": "mthfun",
    "mouthFrown": "mthangry",
}
_VISEMES = {
    "jawOpen": "visemeaa vaa vopen ^ah",
    "mouthPucker": "visemeu visemeou vou vtighto ^woo",
    "mouthFunnel": "visemeo:0.6 visemeoh:0.6 voh:0.6",
    "mouthStretch": "visemei:0.6 visemeih:0.6 vih:0.6 vwide ^ee:0.6",
    "mouthPress": "visemepp:0.7 vpp:0.7 vexplosive:0.7 ^bmp:0.7",
}
STANDARDS = (_CHARACTER_CREATOR, _DAZ, _ACTION_UNITS, _VRM, _VISEMES)
